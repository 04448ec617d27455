"""The errors that a user can cause, and the warning of a defect."""

import difflib
import unicodedata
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


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse an argument that is none of its choices."""
    if value not in choices:
        raise InputError(f"`{name}` is {value!r}. Use one of {choices}.")


def name_list(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def name_key(name: object) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def did_you_mean(
    name: object, known: Iterable[str], likeness: float = 0.6, form: str = "{!r}"
) -> str:
    """A space and a sentence that offers the nearest known name, or nothing."""
    by_key = {name_key(each): each for each in known}
    nearest = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=likeness)
    return f" Did you mean {form.format(by_key[nearest[0]])}?" if nearest else ""
