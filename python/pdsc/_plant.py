"""Plants as python-control, SciPy and NumPy hold them."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from . import _family, _nonlinear
from ._arrays import Array, Packed, Phases, finite, pack, phases, unpack

ROLES = ("inputs", "outputs", "states")
INPUTS, OUTPUTS, STATES = range(3)
_LONGEST_NAME = 60


@dataclass
class Plant:
    """A checked plant, with its own copy of the numbers. The extension reads these attributes."""

    sizes: tuple[int, int, int]
    """The numbers of inputs, outputs and states. Those of transfer functions have no states to name."""
    packed: list[list[Packed]] = field(default_factory=lambda: [[], [], [], []])
    transfers: list[list[list[list[float]]]] = field(default_factory=list)
    continuous: bool | None = None
    step: float | None = None
    labels: list[list[str]] = field(default_factory=lambda: [[], [], []])
    """The user's names, by role."""
    names: list[list[str]] = field(default_factory=lambda: [[], [], []])
    """The same, as the language spells them. No two are alike."""
    doubt: str | None = None
    """Why the user must say whether it is continuous, before it takes a step."""
    levels: list[Array] | None = None
    """The operating point of a nonlinear system, by role."""
    delays: list[list[float]] = field(default_factory=lambda: [[], []])
    """The dead time of each input and of each output, or none."""
    family: _family.Family | None = None
    """With this, `packed` has a matrix for each term, and not for each phase."""


def identifier(label: str) -> str:
    """Spell a label as a name of the language: ``y[0]`` gives ``y_0``."""
    words = "".join(letter if f"a{letter}".isidentifier() else " " for letter in label).split()
    name = "_".join(words)[:_LONGEST_NAME]
    return name if name.isidentifier() else f"signal_{name}"


def _check_sizes(matrices: dict[str, Phases]) -> tuple[int, int, int]:
    period = max(map(len, matrices.values()))
    first = "; the phase is the first axis" if period > 1 else ""
    for letter, each in matrices.items():
        if len(each) not in (1, period):
            longest = max(matrices, key=lambda other: len(matrices[other]))
            raise ValueError(f"{letter} has {len(each)} phases, but {longest} has {period}{first}")
    a = matrices["A"]
    m, p = matrices["B"][0].shape[1], matrices["C"][0].shape[0]
    for t in range(period):
        now, then = a[t % len(a)].shape[1], a[(t + 1) % len(a)].shape[1]
        needs = {
            "A": ((then, now), "next states, states" if len(a) > 1 else "states, states"),
            "B": ((then, m), "states, inputs"),
            "C": ((p, now), "outputs, states"),
            "D": ((p, m), "outputs, inputs"),
        }
        for letter, each in matrices.items():
            shape, (needed, meaning) = each[t % len(each)].shape, needs[letter]
            if shape != needed:
                what = f"{letter}[{t}]" if len(each) > 1 else letter
                raise ValueError(f"{what} has the shape {shape}, but needs ({meaning}) = {needed}{first}")
    if m == 0 or p == 0:
        raise ValueError("the plant needs at least one input and one output")
    return m, p, max(matrix.shape[1] for matrix in a)


def _state_space(a: Any, b: Any, c: Any, d: Any) -> Plant:
    matrices = {"A": phases("A", a), "B": phases("B", b), "C": phases("C", c)}
    if not (d is None or (getattr(d, "ndim", 0) == 0 and d == 0)):
        matrices["D"] = phases("D", d)
    plant = Plant(_check_sizes(matrices), [pack(matrices.get(letter, ())) for letter in "ABCD"])
    # Damping makes the trace of a continuous A negative, whereas sampling puts the diagonal near 1.
    if all(len(matrix) == matrix.shape[1] > 0 and np.trace(matrix) <= 0 for matrix in matrices["A"]):
        plant.doubt = "A looks like that of dx/dt, but arrays are taken as discrete"
    return plant


def _transfers(numerators: Any, denominators: Any) -> Plant:
    rows = [
        [
            [finite(f"num[{i}][{j}]", above).tolist(), finite(f"den[{i}][{j}]", below).tolist()]
            for j, (above, below) in enumerate(zip(*row, strict=True))
        ]
        for i, row in enumerate(zip(numerators, denominators, strict=True))
    ]
    return Plant((len(rows[0]), len(rows), 0), transfers=rows)


def _is(system: Any, module: str, *classes: str) -> bool:
    """Whoever holds such a system has imported its library, so this imports nothing."""
    return any(isinstance(system, getattr(sys.modules.get(module), name, ())) for name in classes)


def _read(system: Any, point: Any = None) -> Plant:
    if isinstance(system, tuple | list):
        if len(system) != 4:
            raise ValueError(f"a plant of arrays is (A, B, C, D), and this has {len(system)} items; D may be 0")
        return _state_space(*system)
    if _is(system, "control", "StateSpace") or _is(system, "scipy.signal", "StateSpace"):
        plant = _state_space(system.A, system.B, system.C, system.D)
    elif _is(system, "control", "NonlinearIOSystem"):
        matrices, levels = _nonlinear.linearise(system, point)
        plant = _state_space(*matrices)
        plant.levels = levels
    elif _is(system, "control", "TransferFunction"):
        plant = _transfers(system.num, system.den)
    elif _is(system, "scipy.signal", "TransferFunction"):
        numerators = np.atleast_2d(system.num)
        plant = _transfers(numerators[:, None], [[system.den]] * len(numerators))
    elif _is(system, "scipy.signal", "ZerosPolesGain"):
        # Its own `to_tf` drops leading coefficients that are small.
        rows = zip(np.atleast_2d(system.zeros), np.atleast_1d(system.gain), strict=True)
        above = [[gain * np.atleast_1d(np.poly(zeros))] for zeros, gain in rows]
        plant = _transfers(above, [[np.atleast_1d(np.poly(system.poles))]] * len(above))
    else:
        raise TypeError(
            "a plant is a python-control or SciPy system, or a tuple (A, B, C, D), "
            f"and not {type(system).__name__}"
            + ("; a function needs schedule= or tolerate= with its range" if callable(system) else "")
            + ("; pdsc.build takes a .pds file" if isinstance(system, str) or hasattr(system, "__fspath__") else "")
        )
    dt, plant.doubt = system.dt, None
    if dt is None and _is(system, "scipy.signal", "dlti"):
        dt = True
    if hasattr(system, "input_labels"):
        plant.labels = [system.input_labels, system.output_labels, [] if plant.transfers else system.state_labels]
        if dt is None:
            plant.doubt = "the system's dt is None, so it may be continuous or discrete"
            return plant
    plant.continuous = not dt
    plant.step = None if plant.continuous or dt is True else _seconds("dt", dt)
    return plant


def _varying(function: Any, schedule: Any, tolerate: Any) -> Plant:
    """Read a plant that is a function of the parameters in `schedule`, or else of those in `tolerate`."""
    word, given, most = ("tolerate", tolerate, 3) if schedule is None else ("schedule", schedule, 1)
    ranges = _family.ranges(word, given, most)
    if not callable(function) or hasattr(function, "dt"):
        raise TypeError(f"with a range in {word}, the plant is a function from the parameter to (A, B, C, D)")
    names = [name for name, _ in ranges]
    family = _family.Family(ranges, _family.takes_angle(function, names, schedule is not None), [])
    plant = _read(function(*[sum(ends) / 2 for _, ends in ranges], *[0.0] * family.rotates))
    m, p, n = plant.sizes

    def whole(*values: float) -> Array:
        place = ", ".join(f"{name} = {value:g}" for name, value in zip([*names, "angle"], values, strict=False))
        system = function(*values)
        try:
            member = _read(system)
        except (TypeError, ValueError) as error:
            raise type(error)(f"at {place}: {error}") from None
        if member.transfers or any(len(each) > 1 for each in member.packed):
            raise ValueError("the plant's function must give one matrix each for A, B, C and D")
        if (member.sizes, member.continuous, member.step) != (plant.sizes, plant.continuous, plant.step):
            raise ValueError(f"at {place}, the plant has other sizes or another dt than in the middle of the range")
        a, b, c, d = (unpack(each)[0] if each else np.zeros((p, m)) for each in member.packed)
        return np.block([[a, b], [c, d]])

    terms = _family.fit(whole, family)
    halves = (slice(n), slice(n, None))
    plant.packed = [pack(term[rows, columns] for term in terms) for rows in halves for columns in halves]
    plant.family = family
    return plant


def _seconds(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{what} takes a number of seconds, and not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{what} must be a positive number of seconds, and not {value}")
    return float(value)


def _time(plant: Plant, step: float | None, continuous: bool | None, is_system: bool) -> None:
    if plant.continuous is None:
        if continuous is None and plant.doubt and (is_system or step is not None):
            raise ValueError(f"{plant.doubt}; pass continuous=True to sample it, or continuous=False")
        plant.continuous = continuous
    elif continuous not in (None, plant.continuous):
        raise ValueError(f"continuous={continuous} contradicts the system's dt")
    if plant.step is None:
        plant.step = step
    elif step is not None and not math.isclose(step, plant.step):
        raise ValueError(f"the system is discrete with dt={plant.step}, so it cannot take step={step}")
    if plant.continuous and plant.step is None:
        raise ValueError("the plant is continuous; pass step=, the controller's sample time in seconds")


def _name(plant: Plant, given: Sequence[Iterable[str] | None]) -> None:
    taken: set[str] = set()
    # Outputs come first, since a state often has the name of the output that measures it.
    for role, letter in ((OUTPUTS, "y"), (INPUTS, "u"), (STATES, "x")):
        own, count = given[role], plant.sizes[role]
        if own is None:
            labels = plant.labels[role] or [f"{letter}{k + 1}" for k in range(count)]
        else:
            labels = list(own) if isinstance(own, Iterable) and not isinstance(own, str) else [own]
        if not all(isinstance(label, str) for label in labels):
            raise TypeError(f"{ROLES[role]} takes a list of names, and not {own!r}")
        if len(labels) != count or len(set(labels)) != count:
            raise ValueError(f"{ROLES[role]} needs {count} different names, and has {labels}")
        plant.labels[role] = [str(label) for label in labels]
        for name in map(identifier, plant.labels[role]):
            spelt, copy = name, 1
            while spelt in taken:
                copy += 1
                spelt = f"{name}_{copy}"
            taken.add(spelt)
            plant.names[role].append(spelt)


def _delays(word: str, given: Any, labels: Sequence[str]) -> list[float]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in labels]:
            raise ValueError(f"{word}: the plant has no {unknown[0]!r}; it has {list(labels)}")
        given = [given.get(label, 0) for label in labels]
    delays = finite(word, given)
    if delays.shape not in ((), (len(labels),)) or (delays < 0).any():
        raise ValueError(f"{word} takes one time that is not negative, or one for each of {list(labels)}")
    return [float(delay) for delay in np.broadcast_to(delays, len(labels))]


def read(system: Any, keywords: Mapping[str, Any]) -> Plant:
    """Check a plant, and settle its time base and its names."""
    step, continuous, schedule, tolerate = (keywords[word] for word in ("step", "continuous", "schedule", "tolerate"))
    if continuous not in (None, False, True):
        raise TypeError(f"continuous takes True or False, and not {continuous!r}")
    varies = schedule is not None or isinstance(tolerate, Mapping)
    plant, is_system = (
        _varying(system, schedule, tolerate) if varies else _read(system, keywords["operating_point"]),
        hasattr(system, "dt"),
    )
    seconds = None if step is None else _seconds("step", step)
    _time(plant, seconds, None if continuous is None else bool(continuous), is_system)
    _name(plant, [keywords[role] for role in ROLES])
    if keywords["operating_point"] is not None and plant.levels is None:
        raise TypeError("operating_point is for a nonlinear system; for a linear one, pass around={signal: value}")
    plant.delays = [
        _delays(word, keywords[word], plant.labels[k]) for k, word in enumerate(("input_delay", "output_delay"))
    ]
    return plant


def read_tolerated(systems: Any, nominal: Plant) -> list[Plant]:
    """Check the plants of `tolerate`. Arrays have the nominal plant's time base."""
    if systems is None or isinstance(systems, Mapping):
        return []
    is_one = not isinstance(systems, tuple | list) or (
        len(systems) == 4 and not isinstance(systems[0], tuple) and not hasattr(systems[0], "dt")
    )
    plants = []
    for k, system in enumerate([systems] if is_one else systems):
        try:
            plant = _read(system)
            # The compiler judges a discrete plant's own step.
            inherited = bool(nominal.continuous) if plant.continuous is None else None
            _time(plant, None if plant.step else nominal.step, inherited, is_system=True)
            _name(plant, [None] * 3)
            if any(nominal.delays) and plant.continuous != nominal.continuous:
                raise ValueError("beside a dead time, it must be continuous or discrete as the nominal plant is")
            plant.delays = nominal.delays
        except (TypeError, ValueError) as error:
            raise type(error)(f"tolerate[{k}]: {error}") from None
        plants.append(plant)
    return plants
