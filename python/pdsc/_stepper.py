"""The generated step, on NumPy arrays."""

import operator
from collections.abc import Sequence
from enum import IntFlag

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, real


class Status(IntFlag):
    """What a step has met with. The bits are those of the generated code, and none is set after a plain step."""

    BAD_SAMPLE = 1
    """A sample was not finite, and was passed over."""
    BAD_REFERENCE = 2
    """A reference was not finite, and its last good value was used."""
    OVERFLOW = 4
    """The arithmetic overflowed: the inputs were repeated, and the states were cleared."""
    HELD_BACK = 8
    """A reference was held back, to keep the inputs inside their limits."""
    CLAMPED = 16
    """An input was clamped to one of its limits."""
    OUT_OF_RANGE = 32
    """The scheduled parameter was outside its range, and was taken at the nearer end."""


def _vector(what: str, value: ArrayLike, names: Sequence[str]) -> list[float]:
    array = real(what, value)
    if array.size != len(names) or sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{what} has the shape {array.shape}, but needs one number for each of {list(names)}")
    entries: list[float] = array.ravel().tolist()
    return entries


class Stepper:
    """A controller with its state, from `Design.stepper`. It gives the numbers of the generated code, bit for bit."""

    def __init__(
        self,
        native: _native.Stepper,
        sensed: Sequence[str],
        references: Sequence[str],
        inputs: Sequence[str],
        period: int,
    ) -> None:
        self._native, self._period = native, period
        self._sensed, self._references, self._inputs = sensed, references, inputs

    def step(self, sensed: ArrayLike, references: ArrayLike) -> Array:
        """Take one step, and return the inputs to apply, inside their limits.

        The arrays follow `Design.sensed` and `Design.references`. An observer whose measurements have feedthrough
        takes those of the step before. An entry that is not finite sets a bit of `status`, as it does on the target.
        """
        given = _vector("sensed", sensed, self._sensed), _vector("references", references, self._references)
        return np.array(self._native.step(*given))

    def start(self, sensed: ArrayLike, inputs: ArrayLike) -> None:
        """Take over from manual control without a bump, so that the next step gives these `inputs`."""
        self._native.start(_vector("sensed", sensed, self._sensed), _vector("inputs", inputs, self._inputs))

    def applied(self, inputs: ArrayLike) -> None:
        """After a step, give the `inputs` that really acted, where something outside has changed them."""
        self._native.applied(_vector("inputs", inputs, self._inputs))

    def reset(self) -> None:
        """Put the controller at rest, at phase 0."""
        self._native.reset()

    @property
    def phase(self) -> int:
        """The phase of the next step. It may be set, and is taken modulo the period."""
        return self._native.phase()

    @phase.setter
    def phase(self, phase: int) -> None:
        self._native.set_phase(operator.index(phase) % self._period)

    @property
    def status(self) -> Status:
        """What the last `step` or `start` has met with."""
        return Status(self._native.status())
