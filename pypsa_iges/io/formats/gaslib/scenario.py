"""The nomination in a `.scn` file."""

from collections import Counter
from dataclasses import dataclass
from math import inf, nan

import pandas as pd

from pypsa_iges.errors import did_you_mean
from pypsa_iges.io.formats.gaslib import elements as xml
from pypsa_iges.io.formats.gaslib.archive import File
from pypsa_iges.io.formats.gaslib.elements import Element

_QUANTITIES = {"flow": xml.FLOW, "power": xml.POWER, "pressure": xml.PRESSURE}
_BOUNDS = {"lower": ("min",), "upper": ("max",), "both": ("min", "max")}
_TYPES = {"source": "entry", "sink": "exit"}
_COLUMNS = [f"{quantity}_{end}" for quantity in _QUANTITIES for end in ("min", "max")]


@dataclass(frozen=True)
class Scenario:
    """`bounds` has `flow_min`, `pressure_max` and so on by node, with NaN where none is stated."""

    bounds: pd.DataFrame
    unread: Counter[str]


def read_scenario(file: File | None, nodes: pd.DataFrame) -> Scenario:
    """`nodes` has each node's `name` and `kind`. Without a `file`, nothing is stated."""
    numbers = dict(zip(nodes["name"], nodes.index, strict=True))
    rows: dict[int, dict[str, float]] = {}
    unread: Counter[str] = Counter()
    for element in _only_scenario(file).children if file else []:
        if element.tag not in ("node", "innode"):
            unread[element.tag] += 1
            continue
        if (name := element.text("id")) not in numbers:
            remedy = f"Give a scenario of this network.{did_you_mean(name, numbers)}"
            raise element.error(f"the network has no such node. {remedy}")
        row, kind = rows.setdefault(numbers[name], {}), nodes.kind[numbers[name]]
        for child in element.children:
            if child.tag in _QUANTITIES:
                _read_bound(child, row)
            else:
                unread[child.tag] += 1
        flows = [value for key, value in row.items() if not key.startswith("pressure")]
        stated = element.attributes.get("type", _TYPES.get(kind))
        if any(flows) and (kind not in _TYPES or stated != _TYPES[kind]):
            problem = f"it has a flow as {stated or 'node'!r}, but is a {kind} in the network."
            raise element.error(f"{problem} Make entries sources, and exits sinks.")
    bounds = pd.DataFrame.from_dict(rows, "index", dtype=float)
    return Scenario(bounds.reindex(index=nodes.index, columns=_COLUMNS, fill_value=nan), unread)


def _only_scenario(file: File) -> Element:
    root = xml.read_xml(file, "boundaryValue")
    scenarios = root.find("scenario")
    if len(scenarios) != 1:
        raise root.error(f"it has {len(scenarios)} scenarios. Give a file with one <scenario>.")
    return scenarios[0]


def _read_bound(child: Element, row: dict[str, float]) -> None:
    if (bound := child.text("bound")) not in _BOUNDS:
        raise child.error(f"`bound` is {bound!r}. Use one of {tuple(_BOUNDS)}.")
    for end in _BOUNDS[bound]:
        if f"{child.tag}_{end}" in row:
            raise child.error("this bound comes twice for its node. Keep one.")
        row[f"{child.tag}_{end}"] = child.quantity(_QUANTITIES[child.tag])
    if row.get(f"{child.tag}_min", -inf) > row.get(f"{child.tag}_max", inf):
        raise child.error("the lower bound is above the upper. Correct them.")
