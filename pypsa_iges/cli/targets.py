"""The files that a command will write, checked before any work is spent."""

from collections.abc import Iterable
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


def require_apart(outputs: Iterable[Path | None], inputs: Iterable[Path | str]) -> None:
    """Refuse to write over a file that is being read."""
    read = {Path(each).resolve() for each in inputs}
    for path in filter(None, outputs):
        if path.resolve() in read:
            raise InputError(f"{path} is an input of this command. Write to another name.")


def written(*paths: Path | None) -> list[str]:
    """The paths that were given."""
    return [str(path) for path in paths if path is not None]


def written_text(paths: list[str]) -> str:
    """The answer's last line, if anything was written."""
    return f"\n\nWrote {', '.join(paths)}." if paths else ""
