"""Writing a file or a folder so that a failure leaves the old one as it was."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pypsa_iges.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` if the block ends well."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    try:
        # Beside the target, since only a move within one file system is atomic.
        folder = tempfile.TemporaryDirectory(prefix=".draft-", dir=target.parent)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). "
            "Choose a folder that exists and that you may write to."
        ) from None
    with folder:
        draft = Path(folder.name, target.name)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def require_writable(path: Path, folder: bool = False) -> None:
    """Refuse a target that could not be written, before any work is spent on it."""
    target = path.resolve()
    if target.exists() and not (target.is_dir() if folder else target.is_file()):
        kind = "folder" if folder else "file"
        raise InputError(f"{path} exists and is not a {kind}. Choose another name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    needed = [] if target.is_dir() else [target.parent]
    if not all(os.access(each, os.W_OK) for each in (*needed, target) if each.exists()):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


@contextmanager
def replacing_in_folder(path: Path, is_stale: Callable[[Path], bool]) -> Iterator[Path]:
    """A draft folder, whose files then replace the stale ones in `path`. Other files stay."""
    require_writable(path, folder=True)
    target = path.resolve()
    nearby = target if target.exists() else target.parent
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=nearby) as scratch:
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
