"""`pypsa-iges init`."""

from argparse import Namespace
from importlib.resources import files

from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.errors import InputError
from pypsa_iges.files import replacing


def run(arguments: Namespace) -> Answer:
    path = arguments.path
    if path.is_file() and not arguments.force:
        raise InputError(f"{path} exists. Give another name, or --force to replace it.")
    with replacing(path) as draft:
        draft.write_bytes(files(__package__).joinpath("starter.toml").read_bytes())
    text = f"Wrote {path}. Edit it, then run: pypsa-iges solve NETWORK --config {path}"
    return Answer(Exit.OK, text, {"written": [path]})
