"""Opening and saving networks."""

import os
from pathlib import Path

import pypsa
from pypsa import Network

from pypsa_iges.components import meta
from pypsa_iges.errors import InputError, UnsupportedError, did_you_mean
from pypsa_iges.files import recover, replacing, replacing_in_folder, require_writable
from pypsa_iges.io.networks import folder, netcdf, workbook
from pypsa_iges.io.networks.catalogue import Catalogue
from pypsa_iges.io.networks.contents import gather
from pypsa_iges.io.networks.reader import Reader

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
    """Open anything that PyPSA opens, and tables that have been through a spreadsheet.

    The keywords settle what a folder's files leave ambiguous: their code page, the decimal mark in
    1,234, and the order in 01/02/2024.
    """
    try:
        if str(source).startswith(("http://", "https://")):
            n = Network(source)
        else:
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
            f"{str(error).splitlines()[0] if str(error) else 'no detail'}). "
            "It may be cut off or damaged. Export it again."
        ) from error
    if n.c.buses.static.empty:
        raise InputError(f"{source} has no buses, so it is no PyPSA network. Check the path.")
    try:
        meta.migrate(n)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return n


def _read_local(
    path: Path, encoding: str | None, decimal: str | None, dayfirst: bool | None
) -> Network:
    if not path.exists():
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file or folder {path}.{did_you_mean(path.name, beside)}")
    recover(path)
    n, suffix = Network(), path.suffix.lower()
    if path.is_dir() or suffix in (".xlsx", ".xlsm"):
        store = folder.Folder(path, encoding) if path.is_dir() else workbook.Workbook(path)
        Reader(Catalogue(store, n, decimal, dayfirst), n).read()
    elif suffix == ".nc":
        netcdf.read(n, path)
    elif suffix == ".h5":
        n.import_from_hdf5(path)
    elif suffix in (".xls", ".xlsb"):
        n.import_from_excel(path)
    else:
        advice = _ADVICE.get(suffix, "Give a .nc, .h5 or .xlsx file, or a folder of CSV files.")
        raise InputError(f"{path} is not a PyPSA network. {advice}")
    return n


def require_target(path: Path) -> None:
    """Refuse a path that `write_network` would refuse."""
    is_file = path.suffix.lower() in (".nc", ".xlsx")
    if not (is_file or path.is_dir() or not path.suffix):
        raise InputError(
            f"Cannot save a network as {path}. End the name in .nc or .xlsx, or give a folder for "
            "CSV files."
        )
    require_writable(path, folder=not is_file)
    if not is_file:
        folder.own_files(path)
    elif path.suffix.lower() == ".xlsx":
        workbook.require_own(path)


def write_network(n: Network, target: str | os.PathLike[str]) -> None:
    """Save as netCDF (.nc), Excel (.xlsx) or a CSV folder, for `read_network` to open unchanged.

    PyPSA opens these files too. If saving fails, what was there stays as it was. In a folder or a
    workbook, only the tables of an earlier save are replaced; any other in the way is refused.
    """
    require_target(path := Path(target).expanduser())
    if path.suffix.lower() == ".nc":
        with replacing(path) as draft:
            netcdf.write(n, draft)
    elif n.has_scenarios:
        raise UnsupportedError(
            f"{path}: PyPSA keeps scenarios only in netCDF. End the name in .nc."
        )
    elif path.suffix.lower() == ".xlsx":
        with replacing(path) as draft:
            workbook.write(gather(n), draft)
    else:
        with replacing_in_folder(path, lambda: folder.own_files(path)) as draft:
            folder.write(gather(n), draft)
