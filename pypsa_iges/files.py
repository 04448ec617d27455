"""Writing a file or a folder so that a failure, or a killed process, loses nothing.

A write goes to a scratch folder that is named after its process. The next write beside it clears
away what a dead process has left.
"""

import os
import platform
import re
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from pypsa_iges.errors import InputError

_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_SCRATCH = re.compile(r"\.iges-draft-[0-9a-f]{8}-\d{1,9}-\w+")
_LONGEST_WRITE = 3600  # seconds; age is all that we know of another machine's process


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


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` if the block ends well."""
    path = Path(path).expanduser()
    with _scratch(path, folder=False) as scratch:
        target, draft = path.resolve(), scratch / path.name
        yield draft
        _finish(draft, target)
        draft.replace(target)


@contextmanager
def replacing_in_folder(path: Path, replaceable: Callable[[], list[Path]]) -> Iterator[Path]:
    """A draft folder, whose files then replace the `replaceable` ones in `path`, and no other."""
    with _scratch(path, folder=True) as scratch:
        target = path.resolve()
        draft, old, new = scratch / "draft", scratch / "old", scratch / "new"
        draft.mkdir()
        yield draft
        names = [file.name for file in draft.iterdir()]
        for name in names:
            _finish(draft / name, target / name)
        if not target.exists():
            draft.replace(target)
            return
        leaving = [(file, old / file.name) for file in replaceable()]
        old.mkdir()
        # Once `new` exists, `recover` completes the exchange. Until then it undoes it.
        _move_all([*leaving, (draft, new), *((new / name, target / name) for name in names)])


def recover(folder: Path) -> None:
    """Undo or complete an exchange of the folder's files that a killed process left half done."""
    for scratch in _scratches(folder):
        if _is_abandoned(scratch):
            _clear(scratch)
        elif _stranded(scratch):
            raise InputError(f"Another process is saving {folder}. Try again later.")


@contextmanager
def _scratch(path: Path, folder: bool) -> Iterator[Path]:
    """In or beside the target, since only a move within one file system is atomic."""
    require_writable(path, folder)
    nearby = path.resolve() if path.is_dir() else path.resolve().parent
    try:
        for abandoned in filter(_is_abandoned, _scratches(nearby)):
            _clear(abandoned)
        scratch = Path(tempfile.mkdtemp(prefix=f".iges-draft-{_HOST}-{os.getpid()}-", dir=nearby))
        try:
            yield scratch
        finally:
            _clear(scratch)
    except OSError as error:
        cause = error.strerror or error
        named = type(error)(f"Cannot write {path}: {cause}. Mend that, or choose another place.")
        named.errno = error.errno
        raise named from error


def _finish(draft: Path, target: Path) -> None:
    """Some file systems report a full disk only when the data reaches it."""
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    if target.exists():
        shutil.copymode(target, draft)


def _scratches(folder: Path) -> list[Path]:
    return [x for x in folder.glob(".iges-draft-*") if _SCRATCH.fullmatch(x.name) and _is_folder(x)]


def _is_folder(path: Path) -> bool:
    """Not a link to one, which could lead anywhere."""
    return os.path.isdir(path) and not path.is_symlink()


def _is_abandoned(scratch: Path) -> bool:
    _, _, host, pid, _ = scratch.name.split("-")
    with suppress(FileNotFoundError, psutil.NoSuchProcess, psutil.AccessDenied):
        changed = scratch.stat().st_mtime
        if host != _HOST:
            return time.time() > changed + _LONGEST_WRITE
        # A younger process has only inherited the number. File servers' clocks may be a little off.
        process = psutil.Process(int(pid))
        return process.create_time() > changed + 60 or process.status() == psutil.STATUS_ZOMBIE
    return not psutil.pid_exists(int(pid))


def _stranded(scratch: Path) -> list[Path]:
    """The files that the folder around `scratch` lacks."""
    stage = next(filter(_is_folder, (scratch / "new", scratch / "old")), None)
    return list(stage.iterdir()) if stage else []


def _clear(scratch: Path) -> None:
    _move_all([(file, scratch.parent / file.name) for file in _stranded(scratch)])
    # `old` goes first: without `new` beside it, it would be put back.
    shutil.rmtree(scratch / "old", ignore_errors=True)
    if not _is_folder(scratch / "old"):
        shutil.rmtree(scratch, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All or none, and never onto a file."""
    done = []
    try:
        for source, destination in moves:
            if os.path.lexists(destination):
                raise InputError(f"{destination} is in the way of a saved network. Move it.")
            done.append((source, destination))
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(done):
            if not os.path.lexists(source):
                destination.replace(source)
        raise
