"""Prints a Markdown table: the recovery from a load under pdsc's feedback, beside an LQ loop of the same margin."""

import argparse
import itertools
import json
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from plants import Array

DEGREES = 45
# Each has two inputs and no feedthrough.
PLANTS = [
    ("tanks::QuadrupleTank", "sample(QuadrupleTank, step = 1)"),
    ("tanks::NonMinimumPhaseTank", "sample(NonMinimumPhaseTank, step = 1)"),
    ("machines::TwoMassDrive", "sample(TwoMassDrive, step = 0.002)"),
    ("distillation::Column", "sample(Column(11, 6, volatility = 2.5, top = 0.95, bottom = 0.05), step = 30)"),
]


def design(binary: Path, path: str, system: str) -> list[Array]:
    """The plant's A, B and C, and the gain from its state and the memory to the inputs and the next memory."""
    with tempfile.TemporaryDirectory() as folder:
        goals = f"decouple; integral; margin {DEGREES}"
        (Path(folder) / "plant.pds").write_text(f"use std::{path}\ncontroller Law for {system} {{ {goals} }}\n")
        subprocess.run([binary, "build", "plant.pds", "--out", "."], cwd=folder, capture_output=True, check=True)
        law = json.loads((Path(folder) / "law.json").read_text())
    exact = [law["plant"][name][0] for name in "ABC"] + [law["F"][0]]
    return [np.array([[float(Fraction(x)) for x in row] for row in matrix]) for matrix in exact]


def close(a: Array, b: Array, gain: Array) -> tuple[Array, Array]:
    """The loop's state matrix, and its matrix for a load at the inputs."""
    (n, m), size = b.shape, gain.shape[1]
    loop = np.vstack([a @ np.eye(n, size) + b @ gain[:m], gain[m:]])
    return loop, np.eye(size, n) @ b


def margin(a: Array, b: Array, gain: Array) -> float:
    """The phase of the balanced disk margin at both inputs together, on a grid of frequencies and scales."""
    loop, load = close(a, b, gain)
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 300))[:, None, None]
    shifted = gain[:2] @ np.linalg.solve(z * np.eye(len(loop)) - loop, load) + np.eye(2) / 2
    scales = [np.array([[1, d], [1 / d, 1]]) for d in np.geomspace(0.1, 10, 21)]
    peak = min(np.linalg.norm(shifted * scale, 2, axis=(1, 2)).max() for scale in scales)
    return float(np.degrees(2 * np.arctan(0.5 / peak)))


def recovery(a: Array, b: Array, c: Array, gain: Array) -> float:
    """The summed square of the outputs after a unit step of load at each input."""
    loop, load = close(a, b, gain)
    steady, outputs = np.linalg.solve(np.eye(len(loop)) - loop, load), c @ np.eye(len(a), len(loop))
    return float(np.trace(steady.T @ solve_discrete_lyapunov(loop.T, outputs.T @ outputs) @ steady))


def lq_gain(a: Array, b: Array, c: Array, effort: float, integral: float) -> Array:
    """The LQ loop with an integrator on each output, for these weights against the outputs'."""
    (n, m), p = b.shape, len(c)
    integrators = np.hstack([c, np.eye(p)])
    whole, inputs = np.vstack([a @ np.eye(n, n + p), integrators]), np.eye(n + p, n) @ b
    q = np.block([[c.T @ c, np.zeros((n, p))], [np.zeros((p, n)), integral * np.eye(p)]])
    x = solve_discrete_are(whole, inputs, q, effort * np.eye(m))
    return np.vstack([-np.linalg.solve(effort * np.eye(m) + inputs.T @ x @ inputs, inputs.T @ x @ whole), integrators])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, help="run only this many plants")
    arguments = parser.parse_args()
    print("| plant | pdsc's margin | LQ's margin | pdsc's recovery / LQ's |")
    print("|---" * 4 + "|")
    for path, system in PLANTS[: arguments.first]:
        a, b, c, ours = design(arguments.binary.resolve(), path, system)
        weights = itertools.product(np.logspace(-8, 4, 25) * np.linalg.norm(c @ b) ** 2, np.logspace(-6, 1, 15))
        gains = sorted((lq_gain(a, b, c, *pair) for pair in weights), key=lambda gain: recovery(a, b, c, gain))
        theirs = next(gain for gain in gains if margin(a, b, gain) >= DEGREES)
        margins = " | ".join(f"{margin(a, b, gain):.1f}°" for gain in (ours, theirs))
        print(f"| `{path}` | {margins} | {recovery(a, b, c, ours) / recovery(a, b, c, theirs):.2f} |", flush=True)


if __name__ == "__main__":
    main()
