"""The units that tables state, and how headings and titles spell them."""

import re
from typing import NamedTuple

from pypsa_iges.errors import name_key

POWER, ENERGY, SHARE, MASS_FLOW = "MW", "MWh", "factor", "kg/s"


class Unit(NamedTuple):
    """`per` of this unit make one of `base`."""

    base: str
    per: float


_PREFIXES = {"": 1e6, "k": 1e3, "m": 1.0, "g": 1e-3, "t": 1e-6}
_UNITS = {
    **{
        f"{prefix}{name}": Unit(base, per * hours)
        for prefix, per in _PREFIXES.items()
        for name, base, hours in (
            ("w", POWER, 1),
            ("wh", ENERGY, 1),
            ("wh/h", POWER, 1),
            ("wh/d", POWER, 24),
            ("wh/day", POWER, 24),
        )
    },
    **{"mj/s": Unit(POWER, 1), "gj/h": Unit(POWER, 3.6), "gj": Unit(ENERGY, 3.6)},
    **{"kg/s": Unit(MASS_FLOW, 1), "kg/h": Unit(MASS_FLOW, 3600), "t/h": Unit(MASS_FLOW, 3.6)},
    **dict.fromkeys(("%", "percent"), Unit(SHARE, 100)),
    **dict.fromkeys(("pu", "p.u.", "perunit", "factor"), Unit(SHARE, 1)),
}
_BRACKETED = re.compile(r"(.*?)[\s,_]*[(\[]\s*(?:in )?([^()\[\]]+)[)\]]")
_BEFORE_UNIT = re.compile(r"[\s_]+in[\s_]+|\s*[/,]\s*|[\s_]+|(?=%)")
_IN_TITLE = re.compile(r"(?<![\d\w/])(?<!\d )([kMG]Wh?(?:/[hd])?|kg/[sh]|%)(?![\w/])")


def named(text: object) -> Unit | None:
    """The unit that a cell such as `[kW]` or `in MWh` names."""
    key = name_key(text).strip("[]() ").removeprefix("in ").replace(" ", "")
    return _UNITS.get(re.sub(r"(?:(?<=w)|(?<=wh))_?(el|th|e)$", "", key))


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name, and what follows it in brackets or as a unit."""
    if found := _BRACKETED.fullmatch(heading.strip()):
        return found[1], found[2].strip()
    for found in _BEFORE_UNIT.finditer(heading):
        name, unit = heading[: found.start()], heading[found.end() :].strip()
        # A single letter, as in `line W`, is more likely part of the name.
        if name and named(unit) and (len(unit) > 1 or unit == "%" or "in" in found[0]):
            return name, unit
    return heading, None


def in_title(title: str) -> list[str]:
    """The units that the lines above a header mention, other than behind a number."""
    return list(dict.fromkeys(_IN_TITLE.findall(title)))
