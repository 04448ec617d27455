"""Writing a file or a folder so that a failure leaves the old one as it was."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pypsa_iges.errors import InputError


def require_writable(path: Path, folder: bool = False) -> None:
    """Refuse a target that could not be written, before any work is spent on it."""
    target = path.resolve()
    if target.exists() and not (target.is_dir() if folder else target.is_file()):
        problem = "exists and is not a folder" if folder else "is a folder or a device"
        raise InputError(f"{path} {problem}. Choose another name.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {path}: there is no folder {path.parent}. Choose one that exists."
        )
    needed = [] if target.is_dir() else [target.parent]
    if not all(os.access(each, os.W_OK) for each in (*needed, target) if each.exists()):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def _scratch(path: Path, folder: bool) -> tempfile.TemporaryDirectory[str]:
    """In or beside the target, since only a move within one file system is atomic."""
    require_writable(path, folder)
    nearby = path.resolve() if path.is_dir() else path.resolve().parent
    try:
        return tempfile.TemporaryDirectory(prefix=".draft-", dir=nearby)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` if the block ends well."""
    path = Path(path).expanduser()
    with _scratch(path, folder=False) as scratch:
        target = path.resolve()
        draft = Path(scratch, target.name)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def replacing_in_folder(path: Path, is_stale: Callable[[Path], bool]) -> Iterator[Path]:
    """A draft folder, whose files then replace the stale ones in `path`. Other files stay."""
    with _scratch(path, folder=True) as scratch:
        target = path.resolve()
        draft, old = Path(scratch, "new"), Path(scratch, "old")
        draft.mkdir()
        old.mkdir()
        yield draft
        if not target.exists():
            draft.replace(target)
            return
        replaced = [x for x in target.iterdir() if is_stale(x) or (draft / x.name).exists()]
        moves = [(file, old / file.name) for file in replaced]
        _move_all(moves + [(file, target / file.name) for file in draft.iterdir()])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
