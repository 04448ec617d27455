"""Reading a study's TOML file, and checking its keys and the kinds of their values."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pypsa_iges.errors import InputError, did_you_mean, name_key, name_list
from pypsa_iges.io import tables

Config = dict[str, Any]


class Kind(NamedTuple):
    """What a value must be."""

    wording: str
    fits: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_holds_numbers, value.values() if isinstance(value, dict) else value))
    return _is_number(value)


def _is_names(value: Any) -> bool:
    return all(type(x) in (str, int) for x in (value if isinstance(value, list) else [value]))


NUMBER = Kind("a number, without quotation marks", _is_number)
WHOLE = Kind("a whole number", lambda x: type(x) is int)
NUMBERS = Kind("a number, or a list or table of numbers, without quotation marks", _holds_numbers)
BY_NAME = Kind('numbers by name: { "a" = 1 }', lambda x: isinstance(x, dict) and _holds_numbers(x))
FLAG = Kind("true or false, without quotation marks", lambda x: isinstance(x, bool))
TEXT = Kind("text in quotation marks", lambda x: isinstance(x, str))
NAMES = Kind("a name in quotation marks, or a list of them", _is_names)
TABLE = Kind("a table, as { threads = 2 }", lambda x: isinstance(x, dict))

STATED = {
    **dict.fromkeys(("deviation", "gamma", "mean", "g", "q", "generator_deviation"), NUMBERS),
    **dict.fromkeys(("loads", "generators"), NAMES),
    "by": TEXT,
}
FITTED = {
    **dict.fromkeys(
        ("errors", "unknown", "gaps", "sheet", "encoding", "decimal", "timezone"), TEXT
    ),
    **dict.fromkeys(("variance", "support", "confidence", "resolution"), NUMBER),
    **dict.fromkeys(("cutoffs", "seed"), WHOLE),
    **dict.fromkeys(("by_hour", "dayfirst"), FLAG),
}
SECTIONS = {
    "shedding": {"electricity": NUMBER, "gas": NUMBER, "loads": NAMES, "values": BY_NAME},
    "response": {
        **dict.fromkeys(("share", "bids", "widths", "load_max", "max_curtailed"), NUMBERS),
        **dict.fromkeys(("min_on_time", "min_off_time"), NUMBERS),
        "loads": NAMES,
    },
    "uncertainty": STATED | FITTED,
    "solver": {
        **dict.fromkeys(("name", "method", "prices", "ambiguity"), TEXT),
        **dict.fromkeys(("gap", "time_limit"), NUMBER),
        "breakpoints": WHOLE,
        **dict.fromkeys(("foresight", "exact_recourse"), FLAG),
        "options": TABLE,
    },
}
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
    config = {
        name: _section(name, given, f"{path}: [{name}]")
        for name, given in _known_keys(found, SECTIONS, f"{path}:").items()
    }
    for group in config.get("response", ()):
        _require(group, ("share", "bids"), f"{path}: [[response]]")
    if "uncertainty" in config:
        _settle_uncertainty(config["uncertainty"], path)
    return config


def _advice(text: str, error: Exception) -> str:
    at = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[: int(at[1]) if at else None][-1].strip()
    code = line.partition("#")[0]
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, code)), "")
    return f" {remedy}".rstrip() + f"\n    {line}"


def _known_keys(given: dict[str, Any], known: dict[str, Any], where: str) -> dict[str, Any]:
    """The entries under their own spelling, whatever their letter case."""
    entries = {}
    for key, value in given.items():
        name = re.sub("[ -]", "_", name_key(key))
        if name not in known:
            homes = [section for section, keys in SECTIONS.items() if name in keys]
            advice = did_you_mean(name, known) or f" Use {name_list(known, 30)}."
            if homes:
                advice = f" It belongs under [{'] or ['.join(homes)}]."
            raise InputError(f"{where} {key!r} is not a known key.{advice}")
        if name in entries:
            raise InputError(f"{where} {name!r} comes twice. Keep one.")
        entries[name] = value
    return entries


def _section(name: str, given: Any, where: str) -> Any:
    blocks = given if name == "response" and isinstance(given, list) else [given]
    if not all(isinstance(block, dict) for block in blocks):
        raise InputError(f"{where} must be a section. Put [{name}] on a line above its keys.")
    blocks = [_known_keys(block, SECTIONS[name], where) for block in blocks]
    for key, value in (entry for block in blocks for entry in block.items()):
        if not (kind := SECTIONS[name][key]).fits(value):
            raise InputError(f"{where} `{key}` is {value!r}. Give {kind.wording}.")
    return blocks if name == "response" else blocks[0]


def _require(section: dict[str, Any], keys: tuple[str, ...], where: str, other: str = "") -> None:
    if missing := [key for key in keys if key not in section]:
        raise InputError(f"{where} lacks {name_list(missing)}. Add what is missing{other}.")


def _settle_uncertainty(section: dict[str, Any], path: Path) -> None:
    where = f"{path}: [uncertainty]"
    if "errors" not in section:
        if stray := [key for key in section if key in FITTED]:
            raise InputError(f"{where} {name_list(stray)} needs `errors`, the file to fit to.")
        _require(section, ("deviation", "gamma"), where, ", or give a file of `errors`")
        return
    if stray := [key for key in section if key in STATED]:
        raise InputError(
            f"{where} has both `errors` and {name_list(stray)}. Keep one or the other."
        )
    if re.search(r"[\x00-\x1f]", section["errors"]):
        raise InputError(f"{where} `errors` has backslashes. Put it in single quotation marks.")
    section["errors"] = path.parent / Path(section["errors"].replace("\\", "/")).expanduser()
