"""Power grids from pandapower, and back."""

from pypsa_iges.io.pandapower.export import to_pandapower
from pypsa_iges.io.pandapower.importer import from_pandapower

__all__ = ["from_pandapower", "to_pandapower"]
