"""Write reference.md from the package's docstrings and its table of attributes."""

import inspect
import math
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import pypsa_iges
from pypsa_iges.components.attributes import INPUTS, OUTPUTS, TEXT_INPUTS, Attribute

PAGE = Path(__file__).with_name("reference.md")
WIDTH = 100

INTRODUCTION = """\
# Reference

Every public name of `pypsa_iges`, and the columns that it adds to PyPSA's tables.
`python docs/make_reference.py` writes this page from the code."""
ON_INPUTS = """\
## Input columns

An input that varies by snapshot goes into the time series of the same name, such as
`n.buses_t["pressure_min"]`, and then overrides the static value. `_k` stands for `_1`, `_2` and so
on. All numbers but bids must be 0 or more."""
ON_OUTPUTS = """\
## Result columns

These are time series, such as `n.buses_t.pressure`, beside PyPSA's own results."""

# A name goes under the heading of the first module path that its home starts with.
HEADINGS = {
    "components": "Building",
    "history": "Building",
    "formulation": "Solving",
    "plugin": "Solving",
    "results": "Reading results",
    "studies": "Studies",
    "io": "Import and export",
    "errors": "Errors",
    "": "Other names",
}


def page() -> str:
    """The whole page."""
    tables = [
        ON_INPUTS,
        table(INPUTS + TEXT_INPUTS, inputs=True),
        ON_OUTPUTS,
        table(OUTPUTS, inputs=False),
    ]
    return "\n\n".join([INTRODUCTION, *tables, *sections()]) + "\n"


def table(attributes: tuple[Attribute, ...], inputs: bool) -> str:
    """A Markdown table of columns."""
    rows = [["Column", "Component", "Unit", *["Default", "By snapshot"] * inputs, "Meaning"]]
    rows.append(["---"] * len(rows[0]))
    for a in attributes:
        default = "empty" if math.isnan(a.default) else f"{a.default:g}"
        more = [default, "yes" if a.varying else "no"] * inputs
        rows.append([f"`{a.name}`", ", ".join(a.components), a.unit, *more, a.meaning])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def sections() -> Iterator[str]:
    """Functions and classes by topic, and then each public module."""
    public = members(pypsa_iges)
    modules = {name: public.pop(name) for name in list(public) if inspect.ismodule(public[name])}
    for heading in dict.fromkeys(HEADINGS.values()):
        if chosen := [name for name, value in public.items() if topic(value) == heading]:
            yield f"## {heading}"
            yield from (entry(name, public[name]) for name in chosen)
    for prefix, module in modules.items():
        yield f"## `{prefix}`\n\n{inspect.getdoc(module)}"
        yield from (entry(f"{prefix}.{name}", value) for name, value in members(module).items())


def members(module: ModuleType) -> dict[str, Any]:
    """What `__all__` lists, or else the functions that the module defines."""
    names = getattr(module, "__all__", None) or [
        name
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__
    ]
    return {name: getattr(module, name) for name in sorted(names) if not name.startswith("_")}


def topic(value: Any) -> str:
    """The heading for a function or class."""
    home = getattr(value, "__module__", "").removeprefix("pypsa_iges.")
    return next(heading for path, heading in HEADINGS.items() if home.startswith(path))


def entry(name: str, value: Any) -> str:
    """One name with its signature and docstring."""
    if isinstance(value, dict):
        body = "A dictionary with the keys " + ", ".join(f"`{key}`" for key in value) + "."
    elif inspect.isclass(value) and issubclass(value, BaseException):
        bases = " and ".join(f"`{base.__name__}`" for base in value.__bases__)
        body = f"{inspect.getdoc(value)} A subclass of {bases}."
    elif callable(value):
        body = f"```py\n{call(name, value)}\n```\n\n{inspect.getdoc(value)}"
    else:
        body = f"`{value!r}`"
    return f"### `{name}`\n\n{body}"


def call(name: str, function: Any) -> str:
    """The signature without annotations, whose text differs between releases of pandas."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    lines = [""]
    for word in text.split(" "):
        if len(lines[-1]) + len(word) >= WIDTH:
            lines.append("   ")
        lines[-1] += f" {word}" if lines[-1] else word
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
