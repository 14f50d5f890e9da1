"""The two ways to a design: from a plant in memory, and from a file."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, TypeAlias

from . import _goals, _native, _plant
from ._design import KINDS, Design, Kinds, Place, write
from ._errors import announce

Delays: TypeAlias = float | Sequence[float] | Mapping[str, float] | None
Signal: TypeAlias = str | int
Poles: TypeAlias = str | Mapping[Any, Iterable[complex]]

# The source that is made of a call uses these, so the controller cannot have their names.
_TAKEN = ("Plant", "load", "rename", "sample", "tf", "zeros")


def decouple(
    plant: Any,
    *,
    step: float | None = None,
    continuous: bool | None = None,
    operating_point: Any = None,
    input_delay: Delays = None,
    output_delay: Delays = None,
    name: str = "Controller",
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    states: Sequence[str] | None = None,
    decouple: Literal[True] | Sequence[Signal | Sequence[Signal]] = True,
    within: float | None = None,
    regulate: bool | str | Sequence[Signal] = False,
    poles: Poles | Sequence[Poles] | None = None,
    settle: float | str | None = None,
    weight: Mapping[str, float] | None = None,
    track: bool = False,
    integral: bool = False,
    margin: float | None = None,
    respond: float | str | None = None,
    overshoot: str | None = None,
    bandwidth: float | str | None = None,
    tolerate: Any = None,
    schedule: Mapping[str, Sequence[float] | float] | None = None,
    rate: float | None = None,
    limit: Mapping[Any, Sequence[float] | float] | None = None,
    slew: Mapping[Any, float] | None = None,
    around: Mapping[str, float] | bool | None = None,
    disturbance: Signal | Sequence[Signal] | None = None,
    feedforward: Signal | Sequence[Signal] | None = None,
    reject: float | str | Sequence[float | str] | None = None,
    ignore: str | None = None,
    noise: Mapping[Any, float] | None = None,
    memory: int | Literal["auto"] | None = None,
    observer: bool | str | Sequence[Signal] = False,
    precision: Literal["f32", "f64"] | None = None,
    crosstalk: float | None = None,
) -> Design:
    """Design and prove a controller under which each reference moves its own output alone.

    The keywords from `decouple` on are the goals of a ``.pds`` controller. A signal is given by its name or,
    except in `weight` and `around`, by its index from 0. Ctrl-C stops the design, and other threads run meanwhile.

    Parameters
    ----------
    plant
        A python-control or SciPy system, or a tuple ``(A, B, C, D)``. Each of those is a matrix, or one for each
        phase with the phase first; `D` may be 0. With a range in `schedule` or `tolerate`, a function from those
        parameters to such a plant. If a scheduled one takes an angle too, the plant rotates at the parameter's rad/s.
    step
        The controller's sample time in seconds. A continuous plant needs it, and is sampled with a zero-order hold.
    continuous
        Whether arrays give ``dx/dt``. By default they give the next state.
    operating_point
        For a nonlinear python-control system, the equilibrium at which it is linearised: the result of
        ``control.find_operating_point``, or ``(x0, u0)``.
    input_delay, output_delay
        Dead times: one for all, a list, or ``{signal: time}``. They are in seconds, or in steps for a discrete plant.
    name
        The controller's name, which names its files and its C symbols.
    inputs, outputs, states
        Names for the signals, in place of the system's own or of ``u1``, ``y1``, ``x1`` and so on.
    decouple
        The outputs to control. Those in one inner list may interact: ``[["y1", "y2"], "y3"]``.
    within
        The cross-talk that is allowed, for a lighter step: the goal ``decouple within``.
    regulate
        Design the feedback alone, for all the outputs or for those listed, with no claim on cross-talk.
    poles
        ``"deadbeat"``, ``"within 0.9"``, ``{"y1": [0.5, 0.2+0.1j, 0.2-0.1j]}``, or a list of these.
    settle
        The seconds in which every mode falls to 2%.
    weight
        Factors on the LQR's weights, by output or input.
    track
        Reach a constant reference exactly.
    integral
        Integrate each output's error, so as to track on a plant that differs from the model.
    margin
        The least disk margin, in degrees of phase on all inputs at once.
    respond
        The seconds, ``"50 ms"`` or ``"40 steps"``, from which each output stays within 2% of a step in its reference.
    overshoot
        The most that an output passes a step in its reference, such as ``"5%"``.
    bandwidth
        The hertz, or ``"20 rad/s"``, above which the feedback rolls off.
    tolerate
        Another plant, or a list of them, that the controller must stabilise too; or ``{name: (lower, upper)}`` for
        one to three parameters of the plant's function that are not measured.
    schedule
        ``{name: (lower, upper)}``: the parameter of the plant's function that the step is given, and its range.
    rate
        The most that this parameter changes in a second.
    limit
        ``{input: (lower, upper)}``, which the step never leaves, or ``{(input, input): radius}`` for a circle.
    slew
        ``{input: rate}``: the largest change in a second, or in a step if the plant has no sample time.
    around
        ``{signal: value}``: the operating point, or True for that of a nonlinear system. The step's signals and
        `limit` are then absolute.
    disturbance
        Inputs that the controller neither drives nor measures.
    feedforward
        Inputs that it measures and does not drive.
    reject
        Disturbances that leave no lasting error: hertz, ``"periodic"``, ``"harmonics 2, 6"``, or a list of these.
    ignore
        ``"harmonics 1"``: harmonics of the angle in the measurements that the inputs do not answer.
    noise
        ``{signal: standard deviation}``: that of a sensor's noise, or the most that this may give an input.
    memory
        The most states that the controller may keep for decoupling, or ``"auto"``.
    observer
        Feed back the outputs, or the outputs and states that are listed, and not the whole state.
    precision
        The type of the generated gains, ``"f32"`` or by default ``"f64"``.
    crosstalk
        The most cross-talk that rounding may cause.

    Raises
    ------
    Impossible
        If it is proved that no controller meets the goals.
    Undecided
        If neither a controller nor such a proof is found.
    Error
        If the compiler refuses the plant or the goals for another reason.
    TypeError, ValueError
        If an argument has the wrong form, or an array is complex, misshapen or not finite.

    Warns
    -----
    DesignWarning
        For each of the compiler's warnings.
    """
    keywords = dict(locals())
    if not isinstance(name, str):
        raise TypeError(f"name takes text, and not {name!r}")
    if name in _TAKEN or (name in ("Family", "cos", "sin") and (schedule or isinstance(tolerate, Mapping))):
        raise ValueError(f"the name {name!r} is taken; choose another, such as '{name.title()}Control'")
    nominal = _plant.read(plant, keywords)
    request = (nominal, _plant.read_tolerated(tolerate, nominal), name, _goals.lines(nominal, keywords))
    designs, diagnostics = _native.design_model(*request)
    announce(diagnostics, _goals.in_python)
    labels = dict(zip(chain(*nominal.names), chain(*nominal.labels), strict=True))
    return Design(designs[0], partial(_native.model_source, *request), labels)


def build(path: Place, out: Place | None = None, *, emit: Kinds = KINDS) -> dict[str, Design]:
    """Design and prove the controllers of a ``.pds`` file, and return them by name.

    With `out`, the files of the kinds in `emit` are written into that folder, as by ``pdsc build``: those of every
    controller, or after any error none. It raises and warns as `decouple` does.
    """
    Path(path).stat()
    (found, diagnostics), text = _native.design_file(path)
    announce(diagnostics, lambda diagnostic: diagnostic.text)
    if out is not None:
        write(found, out, emit)
    designs = (Design(native, lambda _: text, {}) for native in found)
    return {design.name: design for design in designs}
