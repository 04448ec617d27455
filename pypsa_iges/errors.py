"""The errors that a user can cause, and the warning of a defect."""

from collections.abc import Iterable


class InputError(ValueError):
    """The data is wrong. The message names the component, the column and the remedy."""


class UnsupportedError(InputError, NotImplementedError):
    """The network uses a PyPSA feature that this package cannot honour."""


class TooLargeError(InputError):
    """The request would not fit in memory."""


class NotSolvedError(InputError):
    """The network holds no result of this package."""


class FalseBoundWarning(RuntimeWarning):
    """A lower bound lay above the cost of a valid schedule: a defect, ours or the solver's."""


def name_list(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
