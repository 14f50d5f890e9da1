"""A proved controller."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native, _systems
from ._arrays import Phases, unpack
from ._stepper import Stepper

if TYPE_CHECKING:
    import control

Place: TypeAlias = str | PathLike[str]
Kind: TypeAlias = Literal["c", "rust", "json", "fmu", "st"]
Kinds: TypeAlias = Kind | Iterable[Kind]
Exact: TypeAlias = tuple[NDArray[np.object_], ...]

KINDS: Kinds = ("c", "rust", "json")


class Margin(NamedTuple):
    """A proved lower bound on the disk margin at the plant's inputs."""

    disk: float
    """The margin α, from 0 to 2."""
    degrees: float
    """The phase error that every input may have at once."""
    scales: tuple[float, ...]
    """The scale of each input in the proof."""


class Response(NamedTuple):
    """What is measured, and not proved, of the responses to a unit step in each reference."""

    settling_steps: tuple[int | None, ...]
    """For each output, the steps until it stays within 2%; None if that takes more than 10^9."""
    peak_inputs: tuple[float, ...]
    """For each input, its largest size."""
    overshoot: tuple[float, ...]
    """For each output, how far it passes its steady response, as a part of that."""
    undershoot: tuple[float, ...]
    """For each output, how far it goes the wrong way, as such a part."""


def write(designs: Sequence[_native.Design], folder: Place, emit: Kinds) -> list[Path]:
    """Write the files of all `designs`, or none."""
    kinds: list[str] = [emit] if isinstance(emit, str) else list(emit)
    return [Path(folder, name) for name in _native.write(designs, folder, kinds)]


class Design:
    """A proved controller, as `decouple` and `build` give it.

    Inside its limits, and in deviations from the operating point, its law is
    ``[u; w(t+1)] = F[t] [x; w] + G[t] v``, where `w` is its own state and `v` holds the references.
    Printed, it gives its summary; in a notebook it shows its plots too.

    Attributes
    ----------
    name
        The controller's name.
    period
        The number of phases.
    dt
        The seconds in a step, or None where they are not known.
    inputs, outputs
        The names of the plant's inputs that it drives, and of the outputs that it controls.
    sensed
        The names of what its step is given: the states or the measurements, the measured disturbances, and under a
        schedule any angle and the parameter.
    references
        The names of its references, such as ``level_ref``.
    """

    def __init__(self, native: _native.Design, source: Callable[[bool], str], labels: Mapping[str, str]) -> None:
        self._native, self._source = native, source
        self.name, self._system = native.title()
        self.period, self.dt = native.timing()
        *signals, references = native.signals()
        self.inputs, self.outputs, self.sensed = (tuple(labels.get(name, name) for name in each) for each in signals)
        self.references = _systems.reference_labels([self.outputs[i] for i in references])

    @cached_property
    def _gains(self) -> list[Phases]:
        return [unpack(packed) for packed in self._native.gains()]

    @cached_property
    def _exact_gains(self) -> list[Exact]:
        def matrix(rows: int, columns: int, entries: list[tuple[str, str]]) -> NDArray[np.object_]:
            fractions = np.array([Fraction(int(above, 16), int(below, 16)) for above, below in entries], dtype=object)
            fractions.flags.writeable = False
            return fractions.reshape(rows, columns)

        return [tuple(matrix(*phase) for phase in gain) for gain in self._native.exact_gains()]

    @property
    def F(self) -> Phases:
        """The feedback gain of each phase, in doubles. With an observer too it acts on ``[x; w]``, as in the JSON."""
        return self._gains[0]

    @property
    def G(self) -> Phases:
        """The gain on the references at each phase, in doubles."""
        return self._gains[1]

    @property
    def exact_F(self) -> Exact:
        """`F` as it is proved, in arrays of `fractions.Fraction`."""
        return self._exact_gains[0]

    @property
    def exact_G(self) -> Exact:
        """`G` as it is proved, in arrays of `fractions.Fraction`."""
        return self._exact_gains[1]

    @cached_property
    def plant(self) -> tuple[Phases, Phases, Phases, Phases]:
        """``(A, B, C, D)`` of the discrete plant from `inputs` to `outputs`, each with one array a phase."""
        a, b, c, d = map(unpack, self._native.plant())
        return a, b, c, d

    @property
    def margin(self) -> Margin:
        """The proved disk margin."""
        disk, degrees, scales = self._native.margin()
        return Margin(disk, degrees, tuple(scales))

    @property
    def response(self) -> Response:
        """The settling times, the peak inputs, the overshoots and the undershoots."""
        settling, figures = self._native.response()
        return Response(tuple(settling), *map(tuple, figures))

    def closed_loop(self) -> "control.StateSpace":
        """Return the loop from `references` to `outputs`, inside the limits, as a python-control system.

        A periodic loop is lifted: one step of the result is one period from phase 0, and its signals are those of
        phase 0, then of phase 1 and so on, named ``level[0]``, ``level[1]``.
        """
        matrices = map(unpack, self._native.closed_loop())
        return _systems.state_space(matrices, self.dt, self.references, self.outputs, f"{self.name}_loop")

    def controller(self) -> "control.StateSpace":
        """Return the controller from `references` and `sensed` to `inputs`, as a python-control system.

        It is the linear law inside the limits, and is lifted as `closed_loop` is. Its signs are its own, so connect
        it to the plant as it is, with no further negation.
        """
        matrices = map(unpack, self._native.controller())
        return _systems.state_space(matrices, self.dt, self.references + self.sensed, self.inputs, self.name)

    def stepper(self) -> Stepper:
        """Return a new copy of the generated step, at rest and at phase 0."""
        return Stepper(self._native.stepper(), self.sensed, self.references, self.inputs, self.period)

    def write(self, folder: Place = "generated", *, emit: Kinds = KINDS) -> list[Path]:
        """Write the C, the Rust and the JSON, or the kinds in `emit`, into `folder`, and return the paths.

        `emit` may also list "fmu", for Simulink and Modelica, and "st", for a PLC. A file that is current is not
        touched. If one cannot be written, or pdsc did not write the file of that name, this raises `OSError` and
        leaves every file as it was.
        """
        return write([self._native], folder, emit)

    def source(self, *, exact: bool = False) -> str:
        """Return the ``.pds`` source of this design.

        The doubles of a plant are written as their shortest decimals, which the language takes exactly. With
        `exact` they are written as fractions, and the source builds to the very same controller.
        """
        return self._source(bool(exact))

    @cached_property
    def _page(self) -> str:
        return self._native.report()

    def report(self) -> str:
        """Return the HTML page of ``pdsc simulate``, with the responses and their plots."""
        return self._page

    def __repr__(self) -> str:
        rows = "".join(f"\n  {label:<10} {text}" for label, text in self._native.facts())
        return f"{self.name} for {self._system}: {self._native.verdict()}{rows}"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left; vertical-align: top; padding: 0.2em 0.5em">{1}</{0}>'.format
        rows = (f"<tr>{cell('th', label)}{cell('td', escape(text))}</tr>" for label, text in self._native.facts())
        # The frame keeps the page's style apart from the notebook's.
        return (
            f"<table>{''.join(rows)}</table>\n"
            f'<iframe sandbox title="The responses of {escape(self.name)}" srcdoc="{escape(self.report())}" '
            'style="width: 100%; height: 48em; border: 1px solid #8884; resize: vertical"></iframe>'
        )
