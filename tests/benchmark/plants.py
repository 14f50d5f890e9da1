"""Seeded periodic plants with measured-looking entries, as arrays and as .pds source."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Array = NDArray[np.float64]
INPUTS, OUTPUTS = 4, 2


@dataclass(frozen=True)
class Plant:
    """`a[t]`, `b[t]` and `c[t]` are the matrices of phase t; there is no feedthrough."""

    a: Array
    b: Array
    c: Array

    def source(self, goals: str = "decouple") -> str:
        """A system, and a controller with these goals."""
        lines = ["system Plant {", f"    period {len(self.a)}"]
        for name, phases in (("A", self.a), ("B", self.b), ("C", self.c)):
            for t, matrix in enumerate(phases):
                rows = "; ".join(", ".join(map(repr, row)) for row in matrix.tolist())
                lines.append(f"    {name}({t}) = [{rows}]")
        return "\n".join([*lines, "}", "controller Law for Plant {", f"    {goals}", "}", ""])


def dense(states: int, period: int) -> Plant:
    """Full matrices of 17-digit entries, with multipliers on both sides of the unit circle."""
    rng = np.random.default_rng(states * period)
    return Plant(
        rng.normal(size=(period, states, states)) * 1.05 / np.sqrt(states),
        rng.normal(size=(period, states, INPUTS)),
        rng.normal(size=(period, OUTPUTS, states)),
    )


def sampled(states: int, period: int) -> Plant:
    """A damped continuous plant, a part of which varies as a sine, at ten samples to its usual time constant."""
    rng = np.random.default_rng(states + period)
    mean, swing = rng.normal(size=(2, states, states)) / np.sqrt(states)
    b, c = rng.normal(size=(states, INPUTS)) / 10, rng.normal(size=(OUTPUTS, states))
    sines = np.sin(2 * np.pi * np.arange(period) / period)
    a = [expm((mean - np.eye(states) + 0.3 * sine * swing) / 10) for sine in sines]
    return Plant(np.array(a), np.array([b] * period), np.array([c] * period))


def wide(size: int) -> Plant:
    """A time-invariant plant with this many states, inputs and outputs."""
    a, b, c = np.random.default_rng(size).normal(size=(3, 1, size, size))
    return Plant(a / 20, b, c)
