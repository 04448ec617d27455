"""`pypsa-iges init`."""

from argparse import Namespace
from pathlib import Path

from pypsa_iges.cli import preparation, targets
from pypsa_iges.cli.console import Answer, Exit, quoted
from pypsa_iges.cli.starter_config import starter_text
from pypsa_iges.errors import InputError
from pypsa_iges.files import replacing

_NETWORK_ENDINGS = (".nc", ".h5", ".xlsx", ".xlsm", ".xls", ".xlsb", ".m", ".net", ".zip", ".json")


def run(arguments: Namespace) -> Answer:
    source, path = arguments.network, arguments.path or arguments.output
    if arguments.path and arguments.output:
        raise InputError("The config is named twice. Give either PATH or -o.")
    if source and not path and not _is_network(source):
        path, source = Path(source).expanduser(), None
    path = path or Path("study.toml")
    if source and _is_network(str(path)):
        raise InputError(f"{path} is a name for a network. End the config's in .toml.")
    targets.require_apart(path, source)
    if path.is_file() and not arguments.force:
        raise InputError(f"{path} exists. Give another name, or --force to replace it.")
    n = preparation.open_network(source, arguments) if source else None
    is_own = bool(source) and not preparation.is_example(source)
    network = quoted(source or "NETWORK")
    with replacing(path) as draft:
        config = starter_text(n, network, quoted(path), is_own)
        draft.write_text(config, encoding="utf-8")
    task = "Edit it"
    if n is not None and preparation.is_uncoupled(n):
        task = "Nothing joins the two grids yet, so fill in its [[gas_unit]]"
    command = f"pypsa-iges solve {network} --config {quoted(path)} --compare --report report.html"
    return Answer(Exit.OK, f"Wrote {path}. {task}, then run:\n  {command}", {"written": [path]})


def _is_network(name: str) -> bool:
    path = Path(name).expanduser()
    return path.is_dir() or path.suffix.lower() in _NETWORK_ENDINGS or preparation.is_example(name)
