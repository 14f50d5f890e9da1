"""Arrays from the user, checked; and arrays to and from the extension."""

from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Phases: TypeAlias = tuple[Array, ...]
Packed: TypeAlias = tuple[int, int, bytes]


def real(what: str, value: Any) -> Array:
    """Return `value` as doubles, unless that would lose or make up anything but rounding."""
    if np.ma.is_masked(value):
        raise ValueError(f"{what} has masked entries")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ValueError(f"{what} has rows of different lengths") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{what} is complex; if its imaginary part is only rounding error, pass its real part")
    if array.dtype.kind not in "biuf":
        for entry in array.ravel().tolist():
            if not isinstance(entry, Real):
                raise TypeError(f"{what} must hold real numbers, and not {entry!r}")
    return array.astype(np.float64, copy=False)


def finite(what: str, value: Any) -> Array:
    """Return `value` as finite doubles."""
    array = real(what, value)
    if not np.isfinite(array).all():
        at = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{what}{list(at) if at else ''} is {array[at]}, and every entry must be finite")
    return array


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and (isinstance(value[0], list | tuple) or np.ndim(value[0]) > 0)
    return getattr(value, "ndim", 0) == 2


def phases(what: str, value: Any) -> Phases:
    """Return the matrix of each phase, or the one matrix of them all."""
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.shape == (value.size,))
    if is_list and any(map(_is_matrix, value)):
        matrices = tuple(finite(f"{what}[{t}]", matrix) for t, matrix in enumerate(value))
        for t, matrix in enumerate(matrices):
            if matrix.ndim != 2:
                raise ValueError(f"{what}[{t}] has the shape {matrix.shape}, but each phase needs a matrix")
        return matrices
    array = finite(what, value)
    if array.ndim == 3 and len(array) > 0:
        return tuple(array)
    if array.ndim == 2 or array.shape in ((), (1,)):
        return (np.atleast_2d(array),)
    cure = f"; write {what}[:, None] for a column, or {what}[None, :] for a row" if array.ndim == 1 else ""
    raise ValueError(f"{what} has the shape {array.shape}, but must be a matrix, or one for each phase{cure}")


def pack(matrices: Iterable[Array]) -> list[Packed]:
    """Copy matrices for the extension."""
    return [(matrix.shape[0], matrix.shape[1], matrix.tobytes()) for matrix in matrices]


def unpack(packed: Iterable[Packed]) -> Phases:
    """Return the extension's matrices, as arrays that cannot be changed."""
    return tuple(np.frombuffer(entries).reshape(rows, columns) for rows, columns, entries in packed)
