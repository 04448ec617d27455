"""The columns of a component's table: which attribute a heading means, and its cells' values."""

import logging
import re
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pypsa_iges.components.attributes import INPUTS, OUTPUTS, generic_name
from pypsa_iges.errors import InputError, did_you_mean, name_key
from pypsa_iges.io import tables

logger = logging.getLogger("pypsa_iges")

_TRUTH = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "yes", "y", "ja"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "no", "n", "nein"), False),
}
_FURTHER_PORT = re.compile(r"(?<=^bus)\d+$|(?<=^p)\d+$|(?<=efficiency)\d+$|(?<=delay)\d+$")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
# Nearer than this to a known heading, an unknown one is more likely a slip than a user's own.
_SLIP = 0.87


class Attributes:
    """PyPSA's attributes of one component, and ours."""

    def __init__(self, component: Any) -> None:
        self.defaults = component.defaults
        ours = [a.name for a in (*INPUTS, *OUTPUTS) if component.name in a.components]
        self.types = dict.fromkeys(ours, float) | dict(self.defaults["typ"])
        self.headings = [re.sub("_k$", "_1", name) for name in self.types]

    def _entry(self, name: str) -> str | None:
        spellings = (name, generic_name(name), *(_FURTHER_PORT.sub(x, name) for x in ("", "1")))
        return next((each for each in spellings if each in self.types), None)

    def type_of(self, name: str) -> type | None:
        """None for a column of the user's own."""
        return self.types.get(self._entry(name) or "")

    def needs_every_value(self, name: str) -> bool:
        """Whether this is an input to which an empty value does not mean `no limit`."""
        is_input = name in self.defaults.index and self.defaults.status[name].startswith("Input")
        return is_input and pd.notna(self.defaults.default[name])

    def meant(self, heading: str, origin: str) -> str:
        """The attribute that a heading spells in any letter case; else the heading itself."""
        name = _spelling(heading)
        if self._entry(name):
            return name
        if self._entry(bare := _spelling(_UNIT.sub("", heading))):
            raise InputError(
                f"{origin}: the column {heading!r} would be ignored. Rename it to {bare!r}, and "
                "check that its values are in that attribute's unit."
            )
        if nearest := did_you_mean(name, self.headings, _SLIP):
            logger.warning("%s: %r is no known attribute.%s", origin, heading, nearest)
        return heading


def _spelling(heading: str) -> str:
    return re.sub(r"[ -]", "_", name_key(heading))


def refuse_cell(cells: pd.Series, wrong: Any, origin: str, problem: str) -> NoReturn:
    """Raise for the first flagged cell."""
    flagged = cells[np.asarray(wrong)]
    cell = "an empty cell" if flagged.iloc[0] == "" else repr(flagged.iloc[0])
    raise InputError(f"{origin}, line {flagged.index[0]}, column {cells.name!r}: {cell} {problem}")


def values(cells: pd.Series, kind: type | None, mark: str | None, origin: str) -> pd.Series:
    """The cells as values of this type, with NaN where PyPSA's default applies."""
    if kind is str:
        return cells.map(str)
    if kind is bool:
        return _flags(cells, origin)
    if kind is None:
        return _own_column(cells, mark, origin)
    if (broken := cells.map(lambda cell: str(cell).startswith("#")).astype(bool)).any():
        refuse_cell(cells, broken, origin, "is a spreadsheet's error. Correct the formula.")
    numbers = tables.require_numbers(cells, origin, mark)
    if kind is int and (fraction := numbers.notna() & (numbers % 1 != 0)).any():
        refuse_cell(cells, fraction, origin, "is not a whole number. Round it.")
    return numbers


def _flags(cells: pd.Series, origin: str) -> pd.Series:
    flags = tables.as_text(cells).str.casefold().map(_TRUTH | {"1": True, "0": False})
    if (unclear := flags.isna() & (cells != "")).any():
        refuse_cell(cells, unclear, origin, "is not True or False. Write one of them.")
    return flags


def _own_column(cells: pd.Series, mark: str | None, origin: str) -> pd.Series:
    words = cells.map(name_key)
    if words.isin(["true", "false"]).all():
        return words == "true"
    numbers, is_text = tables.parse_numbers(cells, mark, origin)
    # 007 is a label, and NA may be a region.
    is_label = words.str.match(r"0\d") | (numbers.isna() & (words != "")).all()
    return cells.map(str) if (is_text | is_label).any() else numbers


def references(cells: pd.Series, known: pd.Index, what: str, origin: str) -> pd.Series:
    """Cells that name other components, in those components' own spelling. Blanks stay."""
    matched = cells.map(tables.match_names(cells, known) | {"": ""})
    if (unknown := matched.isna()).any():
        nearest = did_you_mean(cells[unknown].iloc[0], known)
        refuse_cell(cells, unknown, origin, f"is not in {what}.{nearest or ' Add it there.'}")
    return matched
