"""Prints a Markdown table: pdsc, from Python and as a command, beside two floating-point designs, in one run."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import pdsc

import rivals
from plants import Plant, dense
from timing import best_time, build

# States and period.
SIZES = [(8, 10), (8, 100), (8, 1000), (20, 4), (40, 4), (80, 4), (160, 4), (100, 12)]
# The cyclic form costs the cube of this; 8,000 states would take hours.
MOST_CYCLIC_STATES = 1200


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
        seconds, megabytes = build(arguments.binary.resolve(), plant.source())
        fits = states * period <= MOST_CYCLIC_STATES
        cyclic = beside(ours, best_time(partial(rivals.cyclic, plant))) if fits else "not run | "
        command = f"{seconds:.3g} s | {megabytes:.0f} MB"
        print(f"| {states} | {period} | {ours:.3g} s | {script} | {cyclic} | {command} |", flush=True)


if __name__ == "__main__":
    main()
