"""Opening and saving networks."""

import os
from pathlib import Path

import pypsa
from pypsa import Network

from pypsa_iges.errors import InputError
from pypsa_iges.files import replacing, replacing_in_folder, require_writable
from pypsa_iges.io.networks.folder import SavedFolder, is_network_file
from pypsa_iges.io.tables import suggestion, writing

_WORKBOOKS = (".xlsx", ".xlsm")
_ADVICE = {
    ".csv": "Give the folder that holds it.",
    ".json": "Convert a pandapipes or pandapower file first, with `pypsa-iges import`.",
    ".zip": "Unpack it, and give the folder.",
}


def read_network(
    source: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Network:
    """Open anything that PyPSA opens, and CSV folders that have been through a spreadsheet.

    The keywords settle what a folder's files leave ambiguous: their code page, the decimal mark in
    1,234, and the order in 01/02/2024.
    """
    try:
        if str(source).startswith(("http://", "https://")):
            return Network(source)
        # PyPSA would otherwise go online to look for a newer release of itself.
        with pypsa.option_context("general.allow_network_requests", False):
            n = _read_local(Path(source).expanduser(), encoding, decimal, dayfirst)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"Cannot open {source}: {error}") from error
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        raise InputError(
            f"Cannot read {source} as a PyPSA network ({type(error).__name__}: "
            f"{str(error).splitlines()[0] if str(error) else 'no detail'}). Export it again."
        ) from error
    if n.buses.empty:
        raise InputError(f"{source} has no buses, so it is no PyPSA network. Check the path.")
    return n


def _read_local(
    path: Path, encoding: str | None, decimal: str | None, dayfirst: bool | None
) -> Network:
    if not path.exists():
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file or folder {path}.{suggestion(path.name, beside)}")
    n, suffix = Network(), path.suffix.lower()
    if path.is_dir():
        SavedFolder(path, n, encoding, decimal, dayfirst).read()
    elif suffix == ".nc":
        n.import_from_netcdf(path)
    elif suffix == ".h5":
        n.import_from_hdf5(path)
    elif suffix in _WORKBOOKS:
        n.import_from_excel(path, engine="openpyxl")
    elif suffix in (".xls", ".xlsb"):
        n.import_from_excel(path)
    else:
        advice = _ADVICE.get(suffix, "Give a .nc, .h5 or .xlsx file, or a folder of CSV files.")
        raise InputError(f"{path} is not a PyPSA network. {advice}")
    return n


def require_target(path: Path) -> None:
    """Refuse a path that `write_network` would refuse."""
    is_folder = path.is_dir() or not path.suffix
    if not is_folder and path.suffix.lower() != ".nc":
        raise InputError(
            f"Cannot save a network as {path}. End the name in .nc, or give a folder for CSV files."
        )
    require_writable(path, folder=is_folder and path.suffix.lower() != ".nc")


def write_network(n: Network, target: str | os.PathLike[str]) -> None:
    """Save as netCDF or as a CSV folder. If that fails, what was there stays as it was."""
    require_target(path := Path(target))
    if path.suffix.lower() == ".nc":
        with replacing(path) as draft:
            n.export_to_netcdf(draft)
        return
    with replacing_in_folder(path, lambda file: is_network_file(file, n)) as draft:
        n.export_to_csv_folder(draft)
        for file in draft.glob("*.csv"):
            writing.guard_csv(file)
