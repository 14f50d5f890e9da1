"""Keywords, as the lines of a controller. Only their form is checked here; the compiler judges the rest."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from numbers import Complex, Integral, Rational, Real
from typing import Any

import numpy as np

from . import _family, _native
from ._plant import INPUTS, OUTPUTS, ROLES, STATES, Plant

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TIME = rf"{_NUMBER} *(?:s|ms|us|min|h)"
_FREQUENCY = rf"{_NUMBER} *(?:Hz|kHz|rad/s)"


def _items(value: Any) -> list[Any]:
    is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    return [value] if is_one else list(value)


class _Goal:
    """Spells the value of one keyword. Each public method gives what follows the goal's word, for each line."""

    def __init__(self, word: str, plant: Plant) -> None:
        self.word, self.plant = word, plant

    def _refusal(self, value: Any) -> Exception:
        kind = ValueError if isinstance(value, str) else TypeError
        return kind(f"{self.word} takes {_GOALS[self.word][0]}, and not {value!r}")

    def _number(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise self._refusal(value)
        if isinstance(value, Rational):
            return str(value)
        if not math.isfinite(value):
            raise ValueError(f"{self.word} takes finite numbers, and not {value}")
        return repr(float(value)).removesuffix(".0")

    def _complex(self, value: Any) -> str:
        if isinstance(value, Real) or not isinstance(value, Complex):
            return self._number(value)
        value = complex(value)
        imaginary = f"{'-' if value.imag < 0 else '+'}{self._number(abs(value.imag))}i" if value.imag else ""
        return self._number(value.real) + imaginary

    def _words(self, value: Any, pattern: str) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, value.strip(), re.ASCII):
            raise self._refusal(value)
        return value.strip()

    def _signals(self, key: Any, roles: Sequence[int]) -> list[str]:
        """Return the name of each signal with this label; or of that with this index, where the role is plain."""
        labels, names = self.plant.labels, self.plant.names
        if isinstance(key, Integral) and not isinstance(key, bool):
            if INPUTS in roles and OUTPUTS in roles:
                raise TypeError(f"{self.word} takes names, since {key} may be an input or an output")
            if not 0 <= int(key) < len(names[roles[0]]):
                raise ValueError(f"{self.word}: the plant's {ROLES[roles[0]]} are 0 to {len(names[roles[0]]) - 1}")
            return [names[roles[0]][int(key)]]
        if not isinstance(key, str):
            raise self._refusal(key)
        # The compiler's own spelling serves too, since its hints use that.
        for known in (labels, names):
            if found := [names[role][known[role].index(key)] for role in roles if key in known[role]]:
                return found
        listed = "; ".join(f"its {ROLES[role]} are {labels[role]}" for role in roles if labels[role])
        raise ValueError(f"{self.word}: the plant has no {key!r}; {listed}")

    def _list(self, keys: Any, roles: Sequence[int]) -> str:
        return ", ".join(self._signals(key, roles)[0] for key in _items(keys))

    def _bounds(self, value: Any) -> str:
        if len(bounds := _items(value)) != 2:
            raise self._refusal(value)
        return f"[{self._number(bounds[0])}, {self._number(bounds[1])}]"

    def flag(self, value: Any) -> list[str]:
        if not isinstance(value, bool | np.bool_):
            raise self._refusal(value)
        return [""] if value else []

    def number(self, value: Any) -> list[str]:
        return [self._number(value)]

    def number_or(self, value: Any, pattern: str) -> list[str]:
        return [self._words(value, pattern) if isinstance(value, str) else self._number(value)]

    def pairs(self, value: Any, *roles: int) -> list[str]:
        if not isinstance(value, Mapping):
            raise self._refusal(value)
        spell = self._bounds if self.word == "limit" else self._number
        # A state that has an output's name is at the same operating point.
        most = len(roles) if self.word == "around" else 1
        pairs = [f"{name} = {spell(each)}" for key, each in value.items() for name in self._signals(key, roles)[:most]]
        return [", ".join(pairs)] if pairs else []

    def around(self, value: Any) -> list[str]:
        if value is not True or self.plant.levels is None:
            return self.pairs(value, INPUTS, OUTPUTS, STATES)
        pairs = zip(chain(*self.plant.names), chain(*self.plant.levels), strict=True)
        return [", ".join(f"{name} = {self._number(level)}" for name, level in pairs)]

    def limit(self, value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            raise self._refusal(value)
        ranges = {key: each for key, each in value.items() if not isinstance(key, tuple)}
        circles = {key: each for key, each in value.items() if isinstance(key, tuple)}
        if () in circles:
            raise self._refusal(value)
        lines = [f"norm({self._list(key, [INPUTS])}) = {self._number(radius)}" for key, radius in circles.items()]
        return self.pairs(ranges, INPUTS) + lines

    def noise(self, value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            raise self._refusal(value)
        pairs = []
        for key, each in value.items():
            name = self._signals(key, [OUTPUTS, STATES, INPUTS] if isinstance(key, str) else [OUTPUTS])[0]
            is_sensor = name in self.plant.names[OUTPUTS] or name in self.plant.names[STATES]
            pairs.append(f"{name} {'=' if is_sensor else '<='} {self._number(each)}")
        return [", ".join(pairs)] if pairs else []

    def percentage(self, value: Any) -> list[str]:
        return [self._words(value, rf"{_NUMBER} *%")]

    def inputs(self, value: Any) -> list[str]:
        return [names] if (names := self._list(value, [INPUTS])) else []

    def decouple(self, value: Any) -> list[str]:
        if value is True:
            return [""]
        blocks = [self._list(block, [OUTPUTS]) for block in _items(value)]
        if not blocks or not all(blocks):
            raise self._refusal(value)
        return [", ".join(f"[{block}]" if "," in block else block for block in blocks)]

    def regulate(self, value: Any) -> list[str]:
        return self.observer(value, [OUTPUTS])

    def observer(self, value: Any, roles: Sequence[int] = (OUTPUTS, STATES)) -> list[str]:
        if isinstance(value, bool | np.bool_):
            return self.flag(value)
        if not (names := self._list(value, roles)):
            raise self._refusal(value)
        return [names]

    def poles(self, value: Any) -> list[str]:
        lines = []
        for item in _items(value):
            if isinstance(item, Mapping):
                for key, places in item.items():
                    output = self._signals(key, [OUTPUTS])[0]
                    lines.append(f"{output} at [{', '.join(map(self._complex, _items(places)))}]")
            else:
                lines.append(self._words(item, f"deadbeat|within +{_NUMBER}"))
        return lines

    def reject(self, value: Any) -> list[str]:
        words = rf"periodic|harmonics +\d+(, *\d+)*|{_FREQUENCY}"
        return [line for item in _items(value) for line in self.number_or(item, words)]

    def ranges(self, value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            return []
        pairs = (f"{name} = {self._bounds(ends)}" for name, ends in _family.ranges(self.word, value, len(value)))
        return [", ".join(pairs)]

    def harmonics(self, value: Any) -> list[str]:
        return [self._words(value, r"harmonics +\d+(, *\d+)*")]

    def precision(self, value: Any) -> list[str]:
        return [self._words(value, "f32|f64")]


# What each keyword takes, and how that is spelt. The plants of `tolerate` go to the compiler beside these.
_GOALS: dict[str, tuple[str, Callable[[_Goal, Any], list[str]]]] = {
    "decouple": ("a list of outputs, or of lists of outputs", _Goal.decouple),
    "within": ("a number", _Goal.number),
    "regulate": ("True, or a list of outputs", _Goal.regulate),
    "poles": ("'deadbeat', 'within 0.9' or {output: [pole, ...]}", _Goal.poles),
    "settle": ("a number of seconds, or '2 min'", lambda goal, value: goal.number_or(value, _TIME)),
    "weight": ("{output or input: factor}", lambda goal, value: goal.pairs(value, OUTPUTS, INPUTS)),
    "track": ("True or False", _Goal.flag),
    "integral": ("True or False", _Goal.flag),
    "margin": ("a number of degrees", _Goal.number),
    "respond": (
        "a number of seconds, '50 ms' or '40 steps'",
        lambda goal, value: goal.number_or(value, rf"\d+ +steps?|{_TIME}"),
    ),
    "overshoot": ("a percentage, such as '5%'", _Goal.percentage),
    "bandwidth": ("a number of hertz, or '20 rad/s'", lambda goal, value: goal.number_or(value, _FREQUENCY)),
    "tolerate": ("{parameter: (lower, upper)}", _Goal.ranges),
    "schedule": ("{parameter: (lower, upper)}", _Goal.ranges),
    "rate": ("a number", _Goal.number),
    "limit": ("{input: (lower, upper), (input, input): radius}", _Goal.limit),
    "slew": ("{input: rate}", lambda goal, value: goal.pairs(value, INPUTS)),
    "around": ("{signal: value}, or True for a nonlinear system", _Goal.around),
    "disturbance": ("an input, or a list of them", _Goal.inputs),
    "feedforward": ("an input, or a list of them", _Goal.inputs),
    "reject": ("a frequency in hertz, 'periodic' or 'harmonics 2, 6'", _Goal.reject),
    "ignore": ("'harmonics 1'", _Goal.harmonics),
    "noise": ("{sensor: deviation, input: most deviation}", _Goal.noise),
    "memory": ("'auto' or a number of states", lambda goal, value: goal.number_or(value, "auto")),
    "observer": ("True, or a list of outputs and states", _Goal.observer),
    "precision": ("'f32' or 'f64'", _Goal.precision),
    "crosstalk": ("a number", _Goal.number),
}


def lines(plant: Plant, keywords: Mapping[str, Any]) -> list[str]:
    """Return the controller's lines for the goals among `keywords`."""
    if keywords["decouple"] is None:
        keywords = {**keywords, "decouple": True}
    given = [(word, spell, keywords[word]) for word, (_, spell) in _GOALS.items() if keywords[word] is not None]
    first, *others = [
        f"{word} {rest}".strip() for word, spell, value in given for rest in spell(_Goal(word, plant), value)
    ]
    if keywords["rate"] is not None:
        if keywords["schedule"] is None:
            raise ValueError("rate bounds the change of the parameter in schedule=, which is not given")
        k = next(k for k, line in enumerate(others) if line.startswith("schedule "))
        others[k : k + 2] = [" ".join(others[k : k + 2])]
    if others and others[0].startswith("within "):
        first = f"{first} {others.pop(0)}"
    # `decouple` is the default, which `regulate` replaces.
    is_replaced = first == "decouple" and any(line.split()[0] == "regulate" for line in others)
    return others if is_replaced else [first, *others]


def in_python(found: _native.Diagnostic) -> str:
    """Return a diagnostic's text, and the keyword for each simple goal that its hints name."""
    cures = {}
    for quoted in re.findall("`([^`]+)`", " ".join(found.hints)):
        word, _, rest = quoted.partition(" ")
        if quoted in ("track", "integral", "observer"):
            cures[quoted] = f"{word}=True"
        elif (word in _GOALS or word == "step") and re.fullmatch(_NUMBER, rest):
            cures[quoted] = f"{word}={rest}"
        elif word in _GOALS and re.fullmatch(rf"auto|deadbeat|periodic|f32|f64|within {_NUMBER}|\d+ steps?", rest):
            cures[quoted] = f'{word}="{rest}"'
        elif word == "decouple" and (bound := re.search(rf"within ({_NUMBER})$", rest)):
            cures[quoted] = f"within={bound[1]}"
        elif word == "overshoot" and re.fullmatch(rf"{_NUMBER}%", rest):
            cures[quoted] = f'{word}="{rest}"'
    if found.code == "missing-line" and "observer" in cures:
        return f"{found.text}\n  help: in Python, name it in decouple=[...] or in observer=[...]"
    if found.code == "looks-continuous":
        return f"{found.text}\n  help: in Python, pass continuous=True and a step, or continuous=False"
    spelt = ", and ".join(f"`{line}` is {keyword}" for line, keyword in cures.items())
    return f"{found.text}\n  help: in Python, {spelt}" if cures else found.text
