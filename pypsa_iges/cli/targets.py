"""The files that a command writes. Each is checked before any work is spent."""

import re
from argparse import Namespace
from itertools import combinations
from pathlib import Path

import pandas as pd

from pypsa_iges.cli.config import Config
from pypsa_iges.cli.figure_units import units_of
from pypsa_iges.errors import InputError
from pypsa_iges.examples import EXAMPLES
from pypsa_iges.files import replacing, require_writable
from pypsa_iges.io.networks import folder
from pypsa_iges.io.tables import writing

_OUTPUTS = ("output", "tables", "report", "path")
_INPUTS = ("network", "config", "errors", "into", "profiles", "generator_profiles", "scenario")
_SOLVER_OUTPUT = re.compile(r"(?!read).*(file|_fn)", re.IGNORECASE)  # such as log_file


def require_file(path: Path | None, flag: str, *suffixes: str) -> None:
    """Refuse a file that cannot be written. The ending also guards against a slip of the hand."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: end the name in {' or '.join(suffixes)}.")
    require_writable(path)


def require_safe(arguments: Namespace, config: Config | None = None) -> None:
    """Refuse an output that would replace an input of the command, or another output."""
    given, sections = vars(arguments), config.sections if config else {}
    outputs = [given[flag] for flag in _OUTPUTS if given.get(flag)]
    for key, value in sections.get("solver", [{}])[0].get("options", {}).items():
        if isinstance(value, str) and value and _SOLVER_OUTPUT.fullmatch(key):
            outputs.append(Path(value))
    inputs = [*given.get("files", ()), *map(given.get, _INPUTS)]
    inputs += [group.get("errors") for group in sections.get("uncertainty", ())]
    for output in outputs:
        require_apart(output, *inputs)
    for one, other in combinations(outputs, 2):
        if _overlap(one, other):
            raise InputError(f"{other} would replace or alter {one}. Give each its own file.")


def require_apart(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuse to write over a file that is being read."""
    for each in inputs:
        is_example = each in EXAMPLES and not Path(each).exists()
        if output and each and not is_example and _overlap(output, Path(each).expanduser()):
            raise InputError(
                f"Writing {output} would replace or alter {each}, which is an input of this "
                "command. Write to another name."
            )


def _overlap(one: Path, other: Path) -> bool:
    """Whether they share a file under any name. A folder stands for its network's files."""
    return not _identities(one).isdisjoint(_identities(other)) or any(
        folder.is_network_name(file) and _identity(file.parent) == _identity(around)
        for file, around in ((one.resolve(), other), (other.resolve(), one))
    )


def _identities(path: Path) -> set[object]:
    return set(map(_identity, [path, *folder.network_files(path)]))


def _identity(path: Path) -> object:
    """Some file systems ignore letter case, and some do not number their files."""
    if path.exists() and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return str(path.resolve()).casefold()


def write_table(path: Path | None, title: str, table: pd.DataFrame) -> None:
    """As CSV, or as a workbook with a further sheet of units."""
    if path is None:
        return
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            writing.write_csv(table, draft)
        else:
            units = pd.Series(units_of(table.columns), name="unit").rename_axis("column")
            writing.write_workbook({title: table, "units": units.to_frame()}, draft)
