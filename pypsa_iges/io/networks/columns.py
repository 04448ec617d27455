"""The columns of a component's table: which attribute a heading means, and its cells' values."""

import logging
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pypsa_iges.components.attributes import INPUTS, OUTPUTS, generic_name
from pypsa_iges.errors import InputError, did_you_mean, name_key
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.names import match_names
from pypsa_iges.io.tables.numbers import parse_numbers, require_numbers
from pypsa_iges.io.tables.times import as_text

logger = logging.getLogger("pypsa_iges")

_TRUTH = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "yes", "y", "ja"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "no", "n", "nein"), False),
}
_FURTHER_PORT = re.compile(r"(?<=^bus)\d+$|(?<=^p)\d+$|(?<=efficiency)\d+$|(?<=delay)\d+$")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
# Nearer than this to a known heading, an unknown one is more likely a slip than a user's own.
SLIP = 0.87


class Attributes:
    """PyPSA's attributes of one component, and ours."""

    def __init__(self, component: Any) -> None:
        self.defaults = component.defaults
        ours = [a for a in (*INPUTS, *OUTPUTS) if component.name in a.components]
        self.types = {a.name: bool if a.flag else float for a in ours} | dict(self.defaults["typ"])
        self.headings = [re.sub("_k$", "_1", name) for name in self.types]

    def _entry(self, name: str) -> str | None:
        spellings = (name, generic_name(name), *(_FURTHER_PORT.sub(x, name) for x in ("", "1")))
        return next((each for each in spellings if each in self.types), None)

    def type_of(self, name: str) -> type | None:
        """None for a column of the user's own."""
        return self.types.get(self._entry(name) or "")

    def is_input(self, name: str) -> bool:
        """Not if it is a result, or a column of the user's own."""
        entry = self._entry(name)
        if entry in self.defaults.index:
            return self.defaults.status[entry].startswith("Input")
        return entry is not None and entry not in {attribute.name for attribute in OUTPUTS}

    def needs_every_value(self, name: str) -> bool:
        """Whether this is an input to which an empty value does not mean `no limit`."""
        is_input = name in self.defaults.index and self.defaults.status[name].startswith("Input")
        return is_input and pd.notna(self.defaults.default[name])

    def meant(self, heading: str, origin: str, beside: Iterable[str]) -> str:
        """The attribute that a heading spells in any letter case; else the heading itself.

        One that is near an input is refused, unless that input is among those `beside` it.
        """
        name = _spelling(heading)
        if self._entry(name):
            return name
        if self._entry(bare := _spelling(_UNIT.sub("", heading))):
            raise InputError(
                f"{origin}: the column {heading!r} would be ignored. Rename it to {bare!r}, and "
                "check that its values are in that attribute's unit."
            )
        if nearest := did_you_mean(name, self.headings, SLIP):
            absent = set(filter(self.is_input, self.headings)) - set(map(_spelling, beside))
            # A word more or less, as in `heat_rate`, makes another name rather than a slip.
            absent = {
                x for x in absent if not (x.startswith(f"{name}_") or name.startswith(f"{x}_"))
            }
            if nearest == did_you_mean(name, absent, SLIP):
                raise InputError(
                    f"{origin}: {heading!r} would be ignored.{nearest} Correct it, or if it is "
                    "your own, give it a name less like that."
                )
            logger.warning("%s: %r is no known attribute.%s", origin, heading, nearest)
        return heading


def _spelling(heading: str) -> str:
    return re.sub(r"[ -]", "_", name_key(heading))


def values(cells: pd.Series, kind: type | None, sheet: Sheet) -> pd.Series:
    """The cells as values of this type, with NaN where PyPSA's default applies."""
    if kind is str:
        return cells.map(str)
    if kind is None:
        return _own_column(cells, sheet)
    if kind is bool:
        flags = as_text(cells).str.casefold().map(_TRUTH | {"1": True, "0": False})
        unclear = flags.isna() & (cells != "")
        sheet.refuse(cells, unclear, "is not True or False. Write one of them.")
        return flags
    broken = [str(cell).startswith("#") for cell in cells]
    sheet.refuse(cells, broken, "is a spreadsheet's error. Correct the formula.")
    numbers = require_numbers(cells, sheet)
    if kind is int:
        sheet.refuse(cells, numbers.fillna(0) % 1 != 0, "is not a whole number. Round it.")
    return numbers


def _own_column(cells: pd.Series, sheet: Sheet) -> pd.Series:
    words = cells.map(name_key)
    if words.isin(["true", "false"]).all():
        return words == "true"
    numbers, is_text = parse_numbers(cells, sheet)
    # 007 is a label, and NA may be a region.
    is_label = words.str.match(r"0\d") | (numbers.isna() & (words != "")).all()
    return cells.map(str) if (is_text | is_label).any() else numbers


def references(cells: pd.Series, known: pd.Index, what: str, sheet: Sheet) -> pd.Series:
    """Cells that name other components, in those components' own spelling. Blanks stay."""
    matched = cells.map(match_names(cells, known) | {"": ""})
    if (unknown := matched.isna()).any():
        nearest = did_you_mean(cells[unknown].iloc[0], known)
        sheet.refuse(cells, unknown, f"is not in {what}.{nearest or ' Add it there.'}")
    return matched
