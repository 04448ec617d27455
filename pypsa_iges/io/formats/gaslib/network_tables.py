"""The elements of a `.net` file as tables, in bar absolute, metres, kelvin and normal m3/s."""

from math import nan

import numpy as np
import pandas as pd

from pypsa_iges.errors import did_you_mean
from pypsa_iges.io.formats.file_import import refuse_first
from pypsa_iges.io.formats.gaslib import elements as xml
from pypsa_iges.io.formats.gaslib.elements import Element, Units

_SECTIONS = ("information", "nodes", "connections")
NODES = ("source", "sink", "innode")
# The children that are read for each kind of element. A star marks those that are required.
_NODE = {"height": xml.HEIGHT, "*pressureMin": xml.PRESSURE, "*pressureMax": xml.PRESSURE}
_FLOWS = {"flowMin": xml.FLOW, "flowMax": xml.FLOW}
_GAS = {
    "gasTemperature": xml.TEMPERATURE,
    "calorificValue": xml.CALORIFIC_VALUE,
    "normDensity": xml.DENSITY,
    "molarMass": xml.MOLAR_MASS,
    "pseudocriticalPressure": xml.PRESSURE,
    "pseudocriticalTemperature": xml.TEMPERATURE,
}
_STATION = {
    **_FLOWS,
    **dict.fromkeys(("pressureInMin", "pressureOutMax"), xml.PRESSURE),
    **dict.fromkeys(("pressureLossIn", "pressureLossOut"), xml.PRESSURE_DIFFERENCE),
    **dict.fromkeys(("dragFactorIn", "dragFactorOut"), xml.NUMBER),
}
_CHILDREN: dict[str, dict[str, Units]] = {
    "source": _NODE | _FLOWS | _GAS,
    "sink": _NODE | _FLOWS,
    "innode": _NODE,
    "pipe": _FLOWS
    | dict.fromkeys(("*length", "*diameter", "*roughness"), xml.LENGTH)
    | {"pressureMax": xml.PRESSURE},
    "shortPipe": _FLOWS,
    "resistor": _FLOWS
    | {"dragFactor": xml.NUMBER, "diameter": xml.LENGTH, "pressureLoss": xml.PRESSURE_DIFFERENCE},
    "valve": _FLOWS | {"pressureDifferentialMax": xml.PRESSURE_DIFFERENCE},
    "controlValve": _STATION
    | {f"pressureDifferential{end}": xml.PRESSURE_DIFFERENCE for end in ("Min", "Max")}
    | {"pressureSet": xml.PRESSURE},
    "compressorStation": _STATION,
}
LINKS = tuple(kind for kind in _CHILDREN if kind not in NODES)
GAS_PROPERTIES = tuple(_GAS)
# They matter only to heat, to drawings, or to a drag that is reported itself.
_UNUSED = ("coefficient-", "heatTransferCoefficient", "path", "diameterIn", "diameterOut")
_FLAGS = {"1": True, "true": True, "0": False, "false": False}


def read_tables(root: Element) -> dict[str, pd.DataFrame]:
    """A table for each kind. Nodes are numbered through, in the order of the file."""
    found: dict[str, dict[int, dict]] = {kind: {} for kind in _CHILDREN}
    numbers: dict[str, int] = {}
    for part in further_sections(root):
        if not root.find("connections"):
            raise part.error("this section is unknown, and <connections> is missing. Correct that.")
    for section, kinds in (("nodes", NODES), ("connections", LINKS)):
        listed = [element for part in root.find(section) for element in part.children]
        seen = set()
        for number, element in enumerate(listed):
            if element.tag not in kinds:
                raise element.error(f"this kind is unknown.{did_you_mean(element.tag, kinds)}")
            if (name := element.text("id")) in seen:
                raise element.error("its `id` comes twice. Give each its own.")
            seen.add(name)
            if section == "nodes":
                numbers[name] = number
            found[element.tag][number] = _row(element, numbers)
    if not found["source"]:
        raise root.error("it has no <source> in its <nodes>. Add one.")
    tables = {kind: pd.DataFrame.from_dict(rows, "index") for kind, rows in found.items()}
    for column in _GAS:
        odd = (tables["source"][column] <= 0) | np.isinf(tables["source"][column])
        refuse_first(tables["source"], "source", odd, f"<{column}> must be above 0. Correct it.")
    _choose_coordinates([tables[kind] for kind in NODES if len(tables[kind])])
    return tables


def further_sections(root: Element) -> list[Element]:
    return [part for part in root.children if part.tag not in _SECTIONS]


def _row(element: Element, numbers: dict[str, int]) -> dict:
    name, children = element.text("id"), _CHILDREN[element.tag]
    row: dict = {"origin": element.origin, "line": element.line, "label": name, "name": name}
    for tag, known in children.items():
        row[tag.lstrip("*")] = element.value(tag.lstrip("*"), known, required=tag[0] == "*")
    unread = {child.tag for child in element.children} - row.keys()
    row["unread"] = sorted(tag for tag in unread if not tag.startswith(_UNUSED))
    row["in_service"] = True
    if element.tag in NODES:
        for key in ("x", "y", "geoWGS84Long", "geoWGS84Lat"):
            row[key] = element.number(key) if element.attributes.get(key) else nan
        return row
    for attribute, end in (("from", "start"), ("to", "end")):
        if (node := element.text(attribute)) not in numbers:
            hint = did_you_mean(node, numbers)
            raise element.error(f"`{attribute}` {node!r} is no node. Correct it.{hint}")
        row[end] = numbers[node]
    bypass = element.attributes.get("internalBypassRequired", "1").strip()
    if bypass not in _FLAGS:
        raise element.error(f"`internalBypassRequired` is {bypass!r}. Give 0 or 1.")
    return row | {"bypass": _FLAGS[bypass]}


def _choose_coordinates(tables: list[pd.DataFrame]) -> None:
    """Longitude and latitude where every node has them, and else the drawing's."""
    places = pd.concat([rows[["geoWGS84Long", "geoWGS84Lat"]] for rows in tables])
    if places.notna().all().all() and places.any().any():
        for rows in tables:
            rows["x"], rows["y"] = rows.geoWGS84Long, rows.geoWGS84Lat
