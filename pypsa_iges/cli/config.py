"""A study's TOML file: its sections, and what to say when it does not fit them."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, RootModel, StrictFloat, ValidationError

from pypsa_iges.errors import InputError, did_you_mean, name_key, name_list
from pypsa_iges.io import tables

Config = dict[str, Any]


class _Nested(RootModel):
    root: "StrictFloat | list[_Nested] | dict[str, _Nested]"


def _give(remedy: str) -> Any:
    return Field(description=remedy)


# TOML has no null, so None stands for a key that is left out.
Number = Annotated[float | None, _give("a number, without quotation marks")]
Whole = Annotated[int | None, _give("a whole number")]
Numbers = Annotated[_Nested | None, _give("numbers, a list or a table, without quotation marks")]
ByName = Annotated[dict[str, _Nested] | None, _give('numbers by name: { "a" = 1 }')]
Flag = Annotated[bool | None, _give("true or false, without quotation marks")]
Text = Annotated[str | None, _give("text in quotation marks")]
Names = Annotated[str | int | list[str | int] | None, _give("a name in quotation marks, or a list")]
Table = Annotated[dict | None, _give("a table, as { threads = 2 }")]


class Section(BaseModel, extra="forbid", strict=True):
    """The keys and the kinds of their values. The functions that take them check their range."""


class Shedding(Section):
    electricity: Number = None
    gas: Number = None
    loads: Names = None
    values: ByName = None


class Response(Section):
    share: Numbers
    bids: Numbers
    loads: Names = None
    widths: Numbers = None
    load_max: Numbers = None
    max_curtailed: Numbers = None
    min_on_time: Numbers = None
    min_off_time: Numbers = None


class Stated(Section):
    deviation: Numbers
    gamma: Numbers
    mean: Numbers = None
    by: Text = None
    g: Numbers = None
    q: Numbers = None
    loads: Names = None
    generators: Names = None
    generator_deviation: Numbers = None


class Fitted(Section):
    errors: Text
    variance: Number = None
    cutoffs: Whole = None
    by_hour: Flag = None
    support: Number = None
    confidence: Number = None
    seed: Whole = None
    resolution: Number = None
    unknown: Text = None
    gaps: Text = None
    sheet: Text = None
    encoding: Text = None
    decimal: Text = None
    dayfirst: Flag = None
    timezone: Text = None


class Solver(Section):
    name: Text = None
    options: Table = None
    method: Text = None
    gap: Number = None
    time_limit: Number = None
    breakpoints: Whole = None
    foresight: Flag = None
    prices: Text = None
    ambiguity: Text = None
    exact_recourse: Flag = None


class Study(Section):
    shedding: Any = None
    response: Any = None
    uncertainty: Any = None
    solver: Any = None


_MODELS: dict[str, type[Section]] = {"shedding": Shedding, "response": Response, "solver": Solver}
SECTIONS = {name: model.model_fields for name, model in _MODELS.items()}
SECTIONS["uncertainty"] = Stated.model_fields | Fitted.model_fields
# What a line that TOML refuses most likely means.
_SLIPS = {
    r"[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotation marks (").',
    r'"[^"]*\\': "Put a Windows path in single quotation marks, or write it with /.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point, and without separators.",
    r"[=,\[]\s*[-+]?\.\d": "Write 0.5, not .5.",
    r"\d\s*%": "Write a share, as 0.1 for 10 %.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false.",
    r"^\s*(;|//)": "Start a comment with #.",
    r"^\s*\[response\]": "Head each of several groups with [[response]].",
    r"^\s*\w+\s*:": "Write key = value.",
    r"=\s*(?!true|false)[^\W\d]": "Put text in quotation marks.",
}


def read_config(path: Path, encoding: str | None = None) -> Config:
    """The sections by name; `response` is a list. The path of `errors` starts at this file."""
    text = tables.read_text(path, encoding).replace("\N{NO-BREAK SPACE}", " ")
    try:
        found = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None
    if not found:
        raise InputError(f"{path} is empty. Write a starter config with pypsa-iges init --force.")
    config = _checked(Study, _respelt(found, f"{path}:"), f"{path}:")
    for name, given in config.items():
        if name == "response":
            groups = given if isinstance(given, list) else [given]
            config[name] = [_section(name, group, path) for group in groups]
        else:
            config[name] = _section(name, given, path)
    return config


def _advice(text: str, error: Exception) -> str:
    at = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[: int(at[1]) if at else None][-1].strip()
    code = line.partition("#")[0]
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, code)), "")
    return f" {remedy}".rstrip() + f"\n    {line}"


def _section(name: str, given: Any, path: Path) -> Config:
    where = f"{path}: [{name}]"
    if not isinstance(given, dict):
        raise InputError(f"{where} must be a section. Put [{name}] on a line above its keys.")
    section = _respelt(given, where)
    model = _MODELS.get(name, Fitted if "errors" in section else Stated)
    if "errors" in _checked(model, section, where):
        if re.search(r"[\x00-\x1f]", section["errors"]):
            raise InputError(f"{where} `errors` has backslashes. Put it in single quotation marks.")
        section["errors"] = path.parent / Path(section["errors"].replace("\\", "/")).expanduser()
    return section


def _respelt(given: Config, where: str) -> Config:
    """Keys may be in any letter case, with a space or a hyphen for an underscore."""
    names = [re.sub("[ -]", "_", name_key(key)) for key in given]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{where} {name_list(twice)} comes twice. Keep one.")
    return dict(zip(names, given.values(), strict=True))


def _checked(model: type[Section], given: Config, where: str) -> Config:
    """The entries as they are, or pydantic's objection with the key and a remedy."""
    try:
        model.model_validate(given)
        return given
    except ValidationError as error:
        keys = list(dict.fromkeys(str(each["loc"][0]) for each in error.errors()))
    # An unknown key comes first, as it may be a missing one mistyped.
    if unknown := [key for key in keys if key not in model.model_fields]:
        problem = _unknown(unknown[0], model)
    elif wrong := [key for key in keys if key in given]:
        key = wrong[0]
        problem = f"`{key}` is {given[key]!r}. Give {model.model_fields[key].description}."
    else:
        other = ", or give a file of `errors`" if model is Stated else ""
        problem = f"lacks {name_list(keys)}. Add what is missing{other}."
    raise InputError(f"{where} {problem}")


def _unknown(key: str, model: type[Section]) -> str:
    known = SECTIONS["uncertainty"] if model in (Stated, Fitted) else model.model_fields
    if key in known and model is Stated:
        return f"{key!r} needs `errors`, the file to fit to."
    if key in known:
        return f"has both `errors` and {key!r}. Keep one or the other."
    advice = did_you_mean(key, known) or f" Use {name_list(known, 30)}."
    if homes := [f"[{name}]" for name, keys in SECTIONS.items() if key in keys]:
        advice = f" It belongs under {' or '.join(homes)}."
    return f"{key!r} is not a known key.{advice}"
