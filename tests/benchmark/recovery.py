"""Prints a Markdown table: the recovery from a load under pdsc's feedback, beside an LQG loop of the same noise."""

import argparse
import itertools
import json
import subprocess
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

from plants import Array

DEGREES = 45
# Each has two inputs and no feedthrough.
PLANTS = [
    ("tanks::QuadrupleTank", "sample(QuadrupleTank, step = 1)"),
    ("tanks::NonMinimumPhaseTank", "sample(NonMinimumPhaseTank, step = 1)"),
    ("machines::TwoMassDrive", "sample(TwoMassDrive, step = 0.002)"),
    ("distillation::Column", "sample(Column(11, 6, volatility = 2.5, top = 0.95, bottom = 0.05), step = 30)"),
]


@dataclass(frozen=True)
class Loop:
    """A plant, and the gain from its outputs and the memory to the inputs and the next memory."""

    a: Array
    b: Array
    c: Array
    gain: Array

    def closed(self) -> tuple[Array, Array, Array]:
        """The loop's state matrix, the matrix through which the controller drives it, and the inputs over its state."""
        memory = np.eye(len(self.gain) - 2)
        drive, moves = block_diag(self.b, memory), self.gain @ block_diag(self.c, memory)
        return block_diag(self.a, 0 * memory) + drive @ moves, drive, moves[:2]

    def margin(self) -> float:
        """The phase of the balanced disk margin at both inputs together, on a grid of frequencies and scales."""
        loop, drive, inputs = self.closed()
        z = np.exp(1j * np.geomspace(1e-5, np.pi, 300))[:, None, None]
        shifted = inputs @ np.linalg.solve(z * np.eye(len(loop)) - loop, drive[None, :, :2]) + np.eye(2) / 2
        scales = [np.array([[1, d], [1 / d, 1]]) for d in np.geomspace(0.1, 10, 21)]
        peak = min(np.linalg.norm(shifted * scale, 2, axis=(1, 2)).max() for scale in scales)
        return float(np.degrees(2 * np.arctan(0.5 / peak)))

    def recovery(self) -> float:
        """The summed square of the outputs after a unit step of load at each input."""
        loop, drive, _ = self.closed()
        steady = np.linalg.solve(np.eye(len(loop)) - loop, drive[:, :2])
        outputs = self.c @ np.eye(len(self.a), len(loop))
        return float(np.trace(steady.T @ solve_discrete_lyapunov(loop.T, outputs.T @ outputs) @ steady))

    def noise(self) -> float:
        """The larger standard deviation of the inputs, under unit white noise on both outputs."""
        (loop, drive, inputs), direct = self.closed(), self.gain[:, :2]
        covariance = solve_discrete_lyapunov(loop, drive @ direct @ direct.T @ drive.T)
        return float(np.sqrt(np.diag(inputs @ covariance @ inputs.T + direct[:2] @ direct[:2].T).max()))


def design(binary: Path, path: str, system: str, more: str) -> Loop:
    with tempfile.TemporaryDirectory() as folder:
        plant = f"rename({system}, inputs = [u1, u2], outputs = [y1, y2])"
        goals = f"decouple; integral; observer; margin {DEGREES}; {more}"
        (Path(folder) / "plant.pds").write_text(f"use std::{path}\ncontroller Law for {plant} {{ {goals} }}\n")
        subprocess.run([binary, "build", "plant.pds", "--out", "."], cwd=folder, capture_output=True, check=True)
        law = json.loads((Path(folder) / "law.json").read_text())
    exact = [law["plant"][name][0] for name in "ABC"] + [law["observer"]["F"][0]]
    return Loop(*(np.array([[float(Fraction(x)) for x in row] for row in matrix]) for matrix in exact))


def lqg_loops(a: Array, b: Array, c: Array) -> list[Loop]:
    """LQG loops with an integrator on each output, on a grid of the three weights, the quickest first."""
    n, size = len(a), np.linalg.norm(c @ b) ** 2
    whole, inputs = np.block([[a, np.zeros((n, 2))], [c, np.eye(2)]]), np.eye(n + 2, n) @ b
    regulators, corrections, loops = [], [], []
    for effort, integral in itertools.product(np.logspace(-2, 6, 17) * size, np.logspace(-7, 1, 17)):
        x = solve_discrete_are(whole, inputs, block_diag(c.T @ c, integral * np.eye(2)), effort * np.eye(2))
        regulators.append(-np.linalg.solve(effort * np.eye(2) + inputs.T @ x @ inputs, inputs.T @ x @ whole))
    for load in np.logspace(-6, 3, 10) / size:
        x = solve_discrete_are(a.T, c.T, load * b @ b.T, np.eye(2))
        corrections.append(np.linalg.solve(np.eye(2) + c @ x @ c.T, c @ x).T)
    for regulator, correction in itertools.product(regulators, corrections):
        estimate = np.hstack([correction, np.eye(n) - correction @ c, np.zeros((n, 2))])
        sums = np.eye(2, n + 4, n + 2)
        u = regulator @ np.vstack([estimate, sums])
        loops.append(Loop(a, b, c, np.vstack([u, a @ estimate + b @ u, np.eye(2, n + 4) + sums])))
    return sorted(loops, key=Loop.recovery)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, help="run only this many plants")
    arguments = parser.parse_args()
    print("| plant | bound on noise | pdsc's noise | LQG's noise | pdsc's recovery | LQG's recovery |")
    print("|---" * 6 + "|")
    for path, system in PLANTS[: arguments.first]:
        usual = design(arguments.binary.resolve(), path, system, "")
        rivals = lqg_loops(usual.a, usual.b, usual.c)
        for times in (0.25, 1, 4):
            most = usual.noise() if times == 1 else float(f"{times * usual.noise():.2g}")
            bound = f"noise y1 = 1, y2 = 1, u1 <= {most}, u2 <= {most}"
            ours = usual if times == 1 else design(arguments.binary.resolve(), path, system, bound)
            theirs = next(loop for loop in rivals if loop.noise() <= most and loop.margin() >= DEGREES)
            figures = [ours.noise(), theirs.noise(), ours.recovery(), theirs.recovery()]
            cells = [f"`{path}`", "none" if times == 1 else f"{most:g}", *(f"{figure:.3g}" for figure in figures)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
