"""The files that gas and power researchers exchange: GasLib, matgas and MATPOWER."""

from pypsa_iges.io.formats.gaslib.importer import from_gaslib
from pypsa_iges.io.formats.gaspowermodels import from_gaspowermodels
from pypsa_iges.io.formats.matgas.importer import from_matgas
from pypsa_iges.io.formats.matpower.importer import from_matpower

__all__ = ["from_gaslib", "from_gaspowermodels", "from_matgas", "from_matpower"]
