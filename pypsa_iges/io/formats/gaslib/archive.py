"""Finding GasLib's files, in a folder or a zip, without unpacking more than a stated size."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pypsa_iges.errors import InputError, TooLargeError, name_list

LARGEST_FILE = 50_000_000  # bytes, once unpacked
LARGEST_ARCHIVE = 20 * LARGEST_FILE
# Python unpacks the other methods without a limit on what one block may swell to.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class File:
    """A file on disk, or a `member` of the archive at `path`."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def place(self) -> PurePosixPath:
        return PurePosixPath(self.member or self.path.as_posix())

    def read(self) -> bytes:
        try:
            if not self.member:
                with self.path.open("rb") as file:
                    data = file.read(LARGEST_FILE + 1)
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                    data = member.read(LARGEST_FILE + 1)
        except _DAMAGE as error:
            raise _unreadable(self, error) from None
        if len(data) > LARGEST_FILE:
            raise _too_large(self, LARGEST_FILE)
        return data


@dataclass(frozen=True)
class Instance:
    network: File
    scenario: File | None
    has_station_file: bool


def find_instance(path: Path, scenario: Path | None) -> Instance:
    """The network at `path`, with the given scenario or the one beside it."""
    if not path.exists():
        raise InputError(f"There is no {path}. Give a GasLib .net file, its folder or its zip.")
    if path.is_dir() or path.suffix.lower() == ".zip":
        files = _listing(path)
        network = _only(_ending(files, ".net"), path)
    else:
        network, files = File(path), [File(each) for each in sorted(path.parent.iterdir())]
    beside = [file for file in files if file.place.parent == network.place.parent]
    if scenario is None:
        chosen = _default_scenario(network, _ending(beside, ".scn"))
    else:
        chosen = _named_scenario(scenario, _ending(files, ".scn"))
    return Instance(network, chosen, bool(_ending(beside, ".cs")))


def _listing(path: Path) -> list[File]:
    if path.is_dir():
        return [File(each) for each in sorted([*path.glob("*"), *path.glob("*/*")])]
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except _DAMAGE as error:
        raise _unreadable(File(path), error) from None
    for member in members:
        if member.file_size > LARGEST_FILE:
            raise _too_large(File(path, member.filename), LARGEST_FILE)
        if member.compress_type not in _METHODS:
            raise InputError(f"{path} is packed by another method than deflate. Unpack it first.")
    if sum(member.file_size for member in members) > LARGEST_ARCHIVE:
        raise _too_large(File(path), LARGEST_ARCHIVE)
    return [File(path, member.filename) for member in members]


def _ending(files: list[File], suffix: str) -> list[File]:
    """Without the hidden twins that macOS adds."""
    visible = [file for file in files if not file.place.name.startswith(".")]
    return [file for file in visible if file.place.suffix.lower() == suffix]


def _only(networks: list[File], path: Path) -> File:
    if len(networks) != 1:
        found = name_list(file.member or file.path for file in networks) or "no .net file"
        raise InputError(f"{path} holds {found}. Give the path of one GasLib .net file.")
    return networks[0]


def _default_scenario(network: File, scenarios: list[File]) -> File | None:
    namesakes = [file for file in scenarios if file.place.stem == network.place.stem]
    if len(scenarios) > 1 and not namesakes:
        names = name_list(file.place.name for file in scenarios)
        raise InputError(f"{network} has the scenarios {names} beside it. Give one as `scenario`.")
    return next(iter(namesakes or scenarios), None)


def _named_scenario(scenario: Path, scenarios: list[File]) -> File:
    if scenario.is_file():
        return File(scenario)
    wanted = scenario.as_posix()
    named = [x for x in scenarios if wanted in (x.member, x.place.name, x.place.stem)]
    if len(named) != 1:
        known = name_list(file.member or file.place.name for file in scenarios)
        remedy = f"Give the path of a .scn file{', or one of ' + known if known else ''}."
        raise InputError(f"`scenario` {wanted!r} names no single file. {remedy}")
    return named[0]


def _unreadable(file: File, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"Cannot read {file}: {cause}. If it is cut off or damaged, copy it again.")


def _too_large(file: File, limit: int) -> TooLargeError:
    size = f"more than {limit / 1e6:g} MB once unpacked"
    return TooLargeError(f"{file} has {size}, far above any GasLib file. Check that it is one.")
