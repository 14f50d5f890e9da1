"""The compiler's diagnostics, as exceptions and warnings."""

import warnings
from collections.abc import Callable, Sequence

from . import _native


class Error(Exception):
    """No controller was made. The text is the compiler's diagnostics, with their hints."""

    code: str
    """The code of the first error. ``pdsc explain CODE`` says more."""


class Impossible(Error):
    """It is proved that no controller meets the goals."""

    reason: str
    """The name of the proof, as in the JSON report: ``"fixed-mode"``, ``"rank"`` and so on."""


class Undecided(Error):
    """Neither a controller was found, nor a proof that there is none."""


class DesignWarning(UserWarning):
    """The controller is proved, but something about it deserves a look."""

    code: str
    """The warning's code, such as ``"fragile"``. ``pdsc explain CODE`` says more."""


def announce(diagnostics: Sequence[_native.Diagnostic], words: Callable[[_native.Diagnostic], str]) -> None:
    """Raise the errors, with any warnings in their text; or else issue the warnings at the user's call."""
    errors = [found for found in diagnostics if found.is_error]
    cautions = [found for found in diagnostics if not found.is_error]
    if errors:
        verdict, reason = errors[0].verdict or ("", None)
        kind = {"impossible": Impossible, "undecided": Undecided}.get(verdict, Error)
        error = kind("\n\n".join(map(words, errors + cautions)))
        error.code = errors[0].code
        if isinstance(error, Impossible) and reason:
            error.reason = reason
        raise error
    for found in cautions:
        warning = DesignWarning(words(found))
        warning.code = found.code
        warnings.warn(warning, stacklevel=3)
