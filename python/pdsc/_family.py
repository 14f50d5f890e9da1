"""Plants that are functions of parameters and of an angle, as series that the compiler can take."""

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array, finite

# A term counts as zero below this part of its entry's size. The series must fit a further point to a hundred times that.
_NEGLIGIBLE = 1e-13
_MOST_POINTS, _MOST_ANGLES, _MOST_CALLS = 64, 256, 40_000


@dataclass
class Family:
    """The terms of a plant's matrices. The extension reads these attributes."""

    ranges: list[tuple[str, tuple[float, float]]]
    rotates: bool
    terms: list[tuple[int, list[int]]]
    """For each term, its harmonic (negative for a sine), and its Chebyshev degree in each parameter."""


def ranges(word: str, given: Any, most: int) -> list[tuple[str, tuple[float, float]]]:
    """Check the ranges of the keyword `word`."""
    if not isinstance(given, Mapping) or not 1 <= len(given) <= most:
        count = "one parameter" if most == 1 else f"one to {most} parameters"
        raise TypeError(f"{word} takes {{name: (lower, upper)}} for {count}, and not {given!r}")
    checked = []
    for name, bounds in given.items():
        if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
            raise ValueError(f"{word}: {name!r} is not a name")
        ends = finite(f"{word}[{name!r}]", bounds)
        if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
            raise ValueError(f"{word}: {name} needs (lower, upper), and has {bounds!r}")
        checked.append((name, (float(ends.flat[0]), float(ends.flat[-1]))))
    return checked


def takes_angle(function: Callable[..., Any], names: Sequence[str], may_rotate: bool) -> bool:
    """Whether `function` needs an angle after the parameters with these `names`."""
    signature = inspect.signature(function)
    for rotates in (False, True)[: 1 + may_rotate]:
        try:
            signature.bind(*[0.0] * (len(names) + rotates))
        except TypeError:
            continue
        # An angle with a default would else be left at it.
        return rotates or (may_rotate and "angle" in list(signature.parameters)[1:2])
    wanted = f"({', '.join(names)})" + (f" or ({names[0]}, angle)" if may_rotate else "")
    raise TypeError(f"the plant's function must take {wanted}, and takes {signature}")


def _basis(orders: Array, at: Array, is_angle: bool) -> Array:
    """Return the value of each basis function, in columns, at each point."""
    if not is_angle:
        return np.cos(np.outer(np.arccos(at), orders))
    return np.where(orders < 0, np.sin(np.outer(at, -orders)), np.cos(np.outer(at, orders)))


def _axis(count: int, is_angle: bool) -> tuple[Array, Array]:
    """Return the orders and the nodes of an axis."""
    steps = np.arange(count, dtype=np.float64)
    if is_angle:
        return steps - count // 2, 2 * np.pi * steps / count
    return steps, np.cos(np.pi * (steps + 0.5) / count)


def fit(whole: Callable[..., Array], family: Family) -> list[Array]:
    """Fill in the terms of `family` that interpolate `whole`, and return the coefficient of each."""
    ends = [bounds for _, bounds in family.ranges]
    kinds = [False] * len(ends) + [True] * family.rotates
    counts = [5 if low < high else 1 for low, high in ends] + [9] * family.rotates

    def at(point: Sequence[float]) -> Array:
        values = [(low * (1 - x) + high * (1 + x)) / 2 for (low, high), x in zip(ends, point, strict=False)]
        return whole(*map(float, (*values, *point[len(ends) :])))

    while np.prod(counts) <= _MOST_CALLS:
        orders, nodes = zip(*map(_axis, counts, kinds), strict=True)
        samples = np.array([at(point) for point in itertools.product(*nodes)])
        size = np.abs(samples).max(axis=0)
        # An entry that is only the rounding error of its row and its column has no shape to resolve.
        size = np.maximum(size, 1e-2 * np.minimum.outer(size.max(axis=1), size.max(axis=0)))
        terms = samples.reshape(*counts, *size.shape)
        for k, is_angle in enumerate(kinds):
            inverse = np.linalg.inv(_basis(orders[k], nodes[k], is_angle))
            terms = np.moveaxis(np.tensordot(inverse, terms, (1, k)), 0, k)
        terms[np.abs(terms) <= _NEGLIGIBLE * size] = 0
        rough = [k for k in range(len(kinds)) if counts[k] > 1 and not _fits(at, terms, orders, nodes, kinds, k, size)]
        if not rough:
            kept = [index for index in np.ndindex(*counts) if terms[index].any()]
            for index in kept:
                harmonic = int(orders[-1][index[-1]]) if family.rotates else 0
                family.terms.append((harmonic, list(index[: len(ends)])))
            return [terms[index] for index in kept]
        for k in rough:
            counts[k] = 2 * counts[k] - 1
            if counts[k] > 1 + (_MOST_ANGLES if kinds[k] else _MOST_POINTS):
                what = "the angle that repeat in 2π" if kinds[k] else f"{family.ranges[k][0]} over its range"
                raise ValueError(f"the plant's matrices are not smooth functions of {what}")
    raise ValueError(f"the plant's matrices are not resolved by {_MOST_CALLS} calls of its function")


def _fits(
    at: Callable[[Sequence[float]], Array],
    terms: Array,
    orders: Sequence[Array],
    nodes: Sequence[Array],
    kinds: Sequence[bool],
    axis: int,
    size: Array,
) -> bool:
    """Whether the series gives the function between the nodes of one `axis`, at its ends, and past the first turn."""
    for k, value in enumerate((0.37, 2.6, 4.9, 7.0) if kinds[axis] else (-1.0, -0.41, 0.23, 1.0)):
        point, found = [float(each[(k + 1) % len(each)]) for each in nodes], terms
        point[axis] = value
        for own, x, is_angle in zip(orders, point, kinds, strict=True):
            found = np.tensordot(_basis(own, np.array([x]), is_angle)[0], found, 1)
        if (np.abs(found - at(point)) > 100 * _NEGLIGIBLE * size).any():
            return False
    return True
