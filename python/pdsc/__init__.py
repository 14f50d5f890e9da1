"""Proved decoupling controllers for linear periodic systems.

`decouple` designs one for a python-control or SciPy system, or for arrays, and `build` designs those of a
``.pds`` file. Each gives a `Design`, or raises an `Error` that says what stands in the way.

>>> import pdsc
>>> design = pdsc.decouple(([[2.0]], [[1.0]], [[1.0]], 0), poles="deadbeat")
>>> design.F[0].tolist()
[[-2.0]]
"""

from . import _native
from ._compile import build, decouple
from ._design import Design, Margin, Response
from ._errors import DesignWarning, Error, Impossible, Undecided
from ._stepper import Status, Stepper

__version__ = _native.VERSION
__all__ = [
    "Design",
    "DesignWarning",
    "Error",
    "Impossible",
    "Margin",
    "Response",
    "Status",
    "Stepper",
    "Undecided",
    "build",
    "decouple",
]

# Tracebacks and help() then show the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
