"""The files that gas and power researchers exchange: GasLib, matgas and MATPOWER."""

from pypsa_iges.io.formats.gaslib.importer import from_gaslib
from pypsa_iges.io.formats.matgas.importer import from_matgas

__all__ = ["from_gaslib", "from_matgas"]
