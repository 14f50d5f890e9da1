"""The time and the memory of a call, and of a build by the command."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path


def best_time(action: Callable[[], object]) -> float:
    """The shortest of five runs, or of fewer once they have taken ten seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 10:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def build(binary: Path, source: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a build that writes C, Rust and JSON."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "plant.pds").write_text(source)

        def run(*wrapper: str) -> str:
            command = [*wrapper, str(binary), "build", "plant.pds", "--out", tempfile.mkdtemp(dir=folder)]
            return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr

        # A child of this process would be charged with its memory, so a small one starts the build.
        peak = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
        )
        return best_time(run), int(run("python", "-S", "-c", peak).split()[-1]) / 1024
