"""Periodic systems as python-control's, which are time-invariant."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Array, Phases

if TYPE_CHECKING:
    import control

# Lifting makes D grow with the square of the period. This many doubles take 800 MB.
_MOST_ENTRIES = 100_000_000


def reference_labels(outputs: Sequence[str]) -> tuple[str, ...]:
    """Name a reference for each of `outputs`: ``level_ref``, ``y_ref[0]``, and ``level_ref2`` for a second one."""
    seen: Counter[str] = Counter()
    labels = []
    for output in outputs:
        seen[output] += 1
        labels.append(re.sub(r"(\[\d+\])?$", rf"_ref{seen[output] if seen[output] > 1 else ''}\1", output, count=1))
    return tuple(labels)


def lift(a: Phases, b: Phases, c: Phases, d: Phases) -> tuple[Array, Array, Array, Array]:
    """Return the system whose step is one period from phase 0, with the signals stacked phase after phase."""
    period, n, (p, m) = len(a), a[0].shape[1], d[0].shape
    if period * period * p * m > _MOST_ENTRIES:
        raise ValueError(f"the lifted system would have {period * m} inputs and {period * p} outputs; use stepper()")
    # Both are over the state at phase 0 and then all of the period's inputs.
    state, outputs = np.eye(n, n + period * m), np.zeros((period * p, n + period * m))
    for t in range(period):
        rows, now = slice(t * p, (t + 1) * p), slice(n + t * m, n + (t + 1) * m)
        outputs[rows] = c[t] @ state
        outputs[rows, now] = d[t]
        state = a[t] @ state
        state[:, now] = b[t]
    return state[:, :n], state[:, n:], outputs[:, :n], outputs[:, n:]


def state_space(
    matrices: Iterable[Phases], step: float | None, inputs: Sequence[str], outputs: Sequence[str], name: str
) -> "control.StateSpace":
    """Return the python-control system of `matrices`, lifted if they are periodic."""
    try:
        import control
    except ImportError as error:
        raise ImportError("this needs python-control: pip install control") from error
    a, b, c, d = matrices
    period = len(a)

    def stacked(labels: Sequence[str]) -> list[str]:
        # python-control keeps the dot for its own use.
        plain = [label.replace(".", "_") for label in labels]
        return plain if period == 1 else [f"{label}[{t}]" for t in range(period) for label in plain]

    dt = True if step is None else step * period
    return control.ss(*lift(a, b, c, d), dt, inputs=stacked(inputs), outputs=stacked(outputs), name=name)
