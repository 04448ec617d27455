"""XML as a tree with line numbers, and the values of its elements in our units."""

from dataclasses import dataclass, field
from math import isnan, nan
from xml.parsers import expat

from pypsa_iges import units
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.formats.file_import import error_at
from pypsa_iges.io.formats.gaslib.archive import File

Units = dict[str, float]  # the factor to our unit; "" is for a value that names no unit
PRESSURE: Units = {"bar": 1.0, "barg": 1.0, "Pa": 1e-5, "kPa": 1e-2, "MPa": 10.0}
PRESSURE_DIFFERENCE: Units = {**PRESSURE, "": 1.0}
LENGTH: Units = {"m": 1.0, "meter": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
HEIGHT: Units = {**LENGTH, "": 1.0}
FLOW: Units = {"m_cube_per_s": 1.0, "m_cube_per_hour": 1 / 3600, "1000m_cube_per_hour": 1 / 3.6}
POWER: Units = {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "mW": 1e-9}
TEMPERATURE: Units = {"K": 1.0, "Celsius": 1.0, "Fahrenheit": 5 / 9}
CALORIFIC_VALUE: Units = {"MJ_per_m_cube": 1.0, "kWh_per_m_cube": 3.6, "": 1.0}
DENSITY: Units = {"kg_per_m_cube": 1.0, "": 1.0}
MOLAR_MASS: Units = {"kg_per_kmol": 1e-3, "kg_per_mol": 1.0, "": 1e-3}
NUMBER: Units = {"": 1.0}
_OFFSETS = {
    "barg": units.NORMAL_PRESSURE,
    "Celsius": units.NORMAL_TEMPERATURE,
    "Fahrenheit": 459.67 * 5 / 9,
}
_CUT_OFF = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


@dataclass(slots=True)
class Element:
    """Its `tag` and its attributes have no namespace."""

    origin: str
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)

    def error(self, problem: str) -> InputError:
        name = f" {self.attributes['id']}" if "id" in self.attributes else ""
        return error_at(self.origin, self.line, f"{self.tag}{name}: {problem}")

    def find(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def text(self, attribute: str) -> str:
        """An attribute that is required."""
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.error(f"it has no `{attribute}`. Add one.")
        return value

    def number(self, attribute: str) -> float:
        text = self.text(attribute)
        try:
            value = float(text)
        except ValueError:
            value = nan
        if isnan(value):
            raise self.error(f"`{attribute}` {text[:40]!r} is not a number. Write it as 1234.5.")
        return value

    def quantity(self, known: Units) -> float:
        """Its `value`, from its `unit` into ours."""
        unit = self.attributes.get("unit", "").strip()
        if unit not in known:
            problem = f"the unit {unit!r} is unknown" if unit else "it has no `unit`"
            raise self.error(f"{problem}. Use one of {name_list(filter(None, known))}.")
        offset = 0.0 if known is PRESSURE_DIFFERENCE else _OFFSETS.get(unit, 0.0)
        return self.number("value") * known[unit] + offset

    def value(self, tag: str, known: Units, required: bool = False) -> float:
        """The quantity in a child; NaN without one."""
        found = self.find(tag)
        if len(found) > 1:
            raise found[1].error("it comes twice. Keep one.")
        if required and not found:
            raise self.error(f"it has no <{tag}>. Add one.")
        return found[0].quantity(known) if found else nan


def read_xml(file: File, root: str) -> Element:
    """The file's root, which must have this tag. Entities are refused before any is expanded."""
    parser, origin = expat.ParserCreate(), str(file)
    path = [Element(origin, 1, "", {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        own = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        element = Element(origin, parser.CurrentLineNumber, tag.rpartition(":")[2], own)
        path[-1].children.append(element)
        path.append(element)

    def refuse_doctype(*_: object) -> None:
        problem = "it has a DOCTYPE, which can define entities and is never read. Remove it."
        raise error_at(origin, parser.CurrentLineNumber, problem)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    data = file.read()
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        remedy = "It seems cut off. Copy it again" if error.code in _CUT_OFF else "Correct the XML"
        problem = f"{expat.ErrorString(error.code)}, at column {error.offset + 1}. {remedy}."
        raise error_at(origin, error.lineno, problem) from None
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise error_at(origin, 1, f"{error}. Save it as UTF-8, and declare that.") from None
    found = path[0].children[0]
    if found.tag != root:
        kind = ".net" if root == "network" else ".scn"
        raise found.error(f"a GasLib {kind} file starts with <{root}>. Give such a file.")
    return found
