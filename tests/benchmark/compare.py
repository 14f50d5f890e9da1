"""Prints a Markdown table: pdsc, from Python and as a command, beside two floating-point designs, in one run."""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pdsc

import rivals
from plants import Plant, dense

# States and period.
SIZES = [(8, 10), (8, 100), (8, 1000), (20, 4), (40, 4), (80, 4), (160, 4), (100, 12)]
# The cyclic form costs the cube of this; 8,000 states would take hours.
MOST_CYCLIC_STATES = 1200


def best_time(action: Callable[[], object]) -> float:
    """The shortest of five runs, or of fewer once they have taken ten seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 10:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def build(binary: Path, plant: Plant) -> tuple[float, float]:
    """The seconds and the peak megabytes of a build that writes C, Rust and JSON."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "plant.pds").write_text(plant.source())

        def run(*wrapper: str) -> str:
            command = [*wrapper, str(binary), "build", "plant.pds", "--out", tempfile.mkdtemp(dir=folder)]
            return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr

        # A child of this process would be charged with its memory, so a small one starts the build.
        peak = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
        )
        return best_time(run), int(run("python", "-S", "-c", peak).split()[-1]) / 1024


def call(plant: Plant) -> object:
    """The proved gains as arrays, from arrays."""
    with warnings.catch_warnings(action="ignore", category=pdsc.DesignWarning):
        return pdsc.decouple((plant.a, plant.b, plant.c, 0)).F


def beside(ours: float, theirs: float) -> str:
    return f"{theirs:.3g} s | {ours / theirs:.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, help="run only this many plants")
    arguments = parser.parse_args()
    print("| states | period | pdsc | NumPy script | pdsc / that | python-control | pdsc / that | command | memory |")
    print("|---" * 9 + "|")
    for states, period in SIZES[: arguments.first]:
        plant = dense(states, period)
        ours = best_time(partial(call, plant))
        script = beside(ours, best_time(partial(rivals.by_hand, plant)))
        seconds, megabytes = build(arguments.binary.resolve(), plant)
        fits = states * period <= MOST_CYCLIC_STATES
        cyclic = beside(ours, best_time(partial(rivals.cyclic, plant))) if fits else "not run | "
        command = f"{seconds:.3g} s | {megabytes:.0f} MB"
        print(f"| {states} | {period} | {ours:.3g} s | {script} | {cyclic} | {command} |", flush=True)


if __name__ == "__main__":
    main()
