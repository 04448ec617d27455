"""The files that a command will write, checked before any work is spent."""

from pathlib import Path

from pypsa_iges.errors import InputError
from pypsa_iges.files import require_writable


def require_file(path: Path | None, flag: str, *suffixes: str) -> None:
    """Refuse a file that cannot be written. The ending also guards against a slip of the hand."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: end the name in {' or '.join(suffixes)}.")
    require_writable(path)


def require_apart(output: Path | None, *inputs: Path | str) -> None:
    """Refuse to write over a file that is being read."""
    if output and output.resolve() in {Path(each).resolve() for each in inputs}:
        raise InputError(f"{output} is an input of this command. Write to another name.")
