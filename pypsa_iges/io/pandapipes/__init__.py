"""Gas grids from pandapipes, and back."""

from pypsa_iges.io.pandapipes.calibration import recalibrate
from pypsa_iges.io.pandapipes.export import to_pandapipes
from pypsa_iges.io.pandapipes.importer import from_pandapipes

__all__ = ["from_pandapipes", "recalibrate", "to_pandapipes"]
