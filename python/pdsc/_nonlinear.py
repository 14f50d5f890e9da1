"""python-control's nonlinear systems, linearised by automatic differentiation with dual numbers."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import Array, finite

# The part of its terms that a state's derivative may keep at an equilibrium.
_RESIDUAL = 1e-6


class _Dual:
    """A value and its gradient. NumPy's functions call its methods of their names."""

    def __init__(self, value: float, slopes: Array) -> None:
        self.value, self.slopes = value, slopes

    def chain(self, value: float, slope: float, other: Any = 0.0, other_slope: float = 0.0) -> "_Dual":
        """Return a function of it and of `other`, from that function's value and partial derivatives."""
        pairs = [(self, slope)] + ([(other, other_slope)] if isinstance(other, _Dual) else [])
        terms = [np.where(operand.slopes == 0, 0.0, operand.slopes * factor) for operand, factor in pairs]
        return _Dual(value, np.sum(terms, axis=0))

    def __neg__(self) -> "_Dual":
        return self.chain(-self.value, -1)

    def __pos__(self) -> "_Dual":
        return self

    def __abs__(self) -> "_Dual":
        return self.chain(abs(self.value), math.copysign(1, self.value) if self.value else math.nan)

    def __bool__(self) -> bool:
        return bool(_compared(np.not_equal)(self, 0))


def _value(number: Any) -> Any:
    return np.float64(number.value if isinstance(number, _Dual) else number)


def _of_one(function: Any, slope: Callable[[Any], Any]) -> Callable[[_Dual], _Dual]:
    return lambda x: x.chain(function(_value(x)), slope(_value(x)))


def _of_two(rule: Callable[[Any, Any], tuple[Any, Any, Any]], swapped: bool) -> Callable[[_Dual, Any], Any]:
    def method(own: _Dual, other: Any) -> Any:
        if not isinstance(other, _Dual | Real):
            return NotImplemented
        value, left, right = rule(*map(_value, (other, own) if swapped else (own, other)))
        return own.chain(value, right, other, left) if swapped else own.chain(value, left, other, right)

    return method


def _compared(holds: Any) -> Callable[[_Dual, Any], Any]:
    def method(own: _Dual, other: Any) -> Any:
        if not isinstance(other, _Dual | Real):
            return NotImplemented
        if _value(own) == _value(other) and (own + -1 * other).slopes.any():  # type: ignore[operator]
            raise ValueError("the system's functions switch at this operating point, so they have no derivative there")
        return holds(_value(own), _value(other))

    return method


_OF_ONE: list[tuple[Any, Callable[[Any], Any]]] = [
    (np.sin, np.cos),
    (np.cos, lambda x: -np.sin(x)),
    (np.tan, lambda x: np.cos(x) ** -2),
    (np.arcsin, lambda x: (1 - x * x) ** -0.5),
    (np.arccos, lambda x: -((1 - x * x) ** -0.5)),
    (np.arctan, lambda x: 1 / (1 + x * x)),
    (np.sinh, np.cosh),
    (np.cosh, np.sinh),
    (np.tanh, lambda x: np.cosh(x) ** -2),
    (np.exp, np.exp),
    (np.log, lambda x: 1 / x),
    (np.log10, lambda x: 1 / (x * math.log(10))),
    (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
]
_OF_TWO: dict[str, Callable[[Any, Any], tuple[Any, Any, Any]]] = {
    "add": lambda a, b: (a + b, 1, 1),
    "sub": lambda a, b: (a - b, 1, -1),
    "mul": lambda a, b: (a * b, b, a),
    "truediv": lambda a, b: (a / b, 1 / b, -a / b**2),
    "pow": lambda a, b: (a**b, b * a ** (b - 1) if b else 0, a**b * np.log(a)),
}
for _function, _slope in _OF_ONE:
    setattr(_Dual, _function.__name__, _of_one(_function, _slope))
for _name, _rule in _OF_TWO.items():
    setattr(_Dual, f"__{_name}__", _of_two(_rule, swapped=False))
    setattr(_Dual, f"__r{_name}__", _of_two(_rule, swapped=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(_Dual, f"__{_name}__", _compared(getattr(np.float64, f"__{_name}__")))


def linearise(system: Any, point: Any) -> tuple[list[Array], list[Array]]:
    """Return ``[A, B, C, D]`` of `system` at the equilibrium `point`, and its inputs, outputs and states there."""
    given = (point.states, point.inputs) if hasattr(point, "states") else point
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError("a nonlinear system needs operating_point=, from control.find_operating_point or as (x0, u0)")
    x0, u0 = (finite(name, values).ravel() for name, values in zip(("x0", "u0"), given, strict=True))
    n, variables = system.nstates, np.concatenate([x0, u0])
    if (len(x0), len(u0)) != (n, system.ninputs):
        raise ValueError(
            f"operating_point needs {n} states and {system.ninputs} inputs, and has {len(x0)} and {len(u0)}"
        )
    duals = np.array([_Dual(value, row) for value, row in zip(variables, np.eye(len(variables)), strict=True)])
    try:
        with np.errstate(all="ignore"):
            parts = [function(0, duals[:n], duals[n:]) for function in (system.dynamics, system.output)]
    except (TypeError, AttributeError) as error:
        cure = "write them with operators and NumPy's functions, or pass control.linearize(system, x0, u0)"
        raise TypeError(f"the system's functions cannot be differentiated ({error}); {cure}") from None
    rows = np.concatenate([np.ravel(part) for part in parts])
    values = np.array([_value(row) for row in rows])
    whole = np.array([row.slopes if isinstance(row, _Dual) else np.zeros(len(variables)) for row in rows])
    if not (np.isfinite(whole).all() and np.isfinite(values).all()):
        raise ValueError("the system's functions have no derivative at this operating point")
    residuals = np.abs(values[:n] - (x0 if system.dt else 0))
    for k in np.flatnonzero(residuals > _RESIDUAL * (np.abs(whole[:n]) @ np.maximum(np.abs(variables), 1e-3))):
        raise ValueError(f"operating_point is no equilibrium: {system.state_labels[k]} moves by {residuals[k]:.3g}")
    return [whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]], [u0, values[n:], x0]
