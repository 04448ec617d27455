"""What a gas net states and the import does not follow, and values likely in another unit."""

import numpy as np
import pandas as pd

from pypsa_iges.io.import_report import LEFT_OUT
from pypsa_iges.io.pandapipes import friction
from pypsa_iges.io.pandapipes.gas_import import GasImport
from pypsa_iges.io.pandapipes.operating_point import LOWEST_TEMPERATURE
from pypsa_iges.io.sources import numbers

HIGHEST_PRESSURE = 300.0  # bar; above any pipeline's
# A table's column, the limit beyond which it is likely in another unit, that unit, and its own.
_OTHER_UNITS = (
    ("ext_grid", "t_k", "below", LOWEST_TEMPERATURE, "Celsius", "kelvin"),
    ("ext_grid", "p_bar", "above", HIGHEST_PRESSURE, "Pa or mbar", "bar"),
    ("press_control", "controlled_p_bar", "above", HIGHEST_PRESSURE, "Pa or mbar", "bar"),
    ("pipe", "inner_diameter_mm", "below", 5, "metres", "mm"),
    ("pipe", "length_km", "above", 2000, "metres", "km"),
)
_FIT = 2e-3  # the relative error in compressibility that is worth a warning
# Options that are followed, or that cannot change the pressures of a steady hydraulic run.
_HARMLESS = {
    *("friction_model", "mode", "transient", "dt", "simulation_time_step", "ambient_temperature"),
    *("alpha", "nonlinear_method", "iter", "rerun", "use_numba", "error_flag", "hyd_flag", "fluid"),
    *("check_connectivity", "quit_on_inconsistency_connectivity", "calc_compression_power"),
    *("only_update_hydraulic_matrix", "reuse_internal_data", "tolerance_colebrook"),
}


def note_options(source: GasImport) -> None:
    """The options of `pipeflow`, and component models, that the import does not follow."""
    options, table = source.net.get("user_pf_options", {}), "user_pf_options"
    if (mode := options.get("mode", "hydraulics")) != "hydraulics":
        detail = f"`mode` {mode!r}: no heat transfer; the gas has the junctions' `tfluid_k`"
        source.note(LEFT_OUT, table, 1, detail)
    if options.get("transient"):
        source.note(LEFT_OUT, table, 1, "`transient`: each snapshot is a steady state")
    for key in options:
        if key not in _HARMLESS and not key.startswith(("tol_", "max_iter")):
            source.note(LEFT_OUT, table, 1, f"`{key}` is unknown")
    stated = options.get("friction_model")
    if isinstance(stated, str) and stated not in friction.CLASSES:
        detail = (
            f"`friction_model` is the text that to_json left of an object, which pipeflow takes "
            f"for nikuradse; the import takes {friction.label(source.fluid.friction_model)}"
        )
        source.caution(table, detail)
    for model in source.net.get("component_list", []):
        if not model.__module__.startswith("pandapipes."):
            source.note(LEFT_OUT, "component_list", 1, f"the equations of {model.__name__}")


def note_units(source: GasImport) -> None:
    """pipeflow takes these values as they stand, and so do we."""
    for table, column, side, limit, likely, wanted in _OTHER_UNITS:
        values = numbers(source.table(table), column)
        detail = f"`{column}` is {side} {limit:g}, which looks like {likely}; give {wanted}"
        source.warn(table, values < limit if side == "below" else values > limit, detail)


def note_compressibility(source: GasImport, nodes: pd.DataFrame) -> None:
    """Ours is linear in pressure, as that of pandapipes' library is. A user's fluid may bend."""
    pressure, temperature = nodes.pressure.to_numpy(), nodes.temperature.to_numpy()
    theirs = np.ravel(source.net.fluid.get_compressibility(pressure, temperature))
    if (error := np.abs(source.fluid.compressibility(pressure) / theirs - 1).max()) > _FIT:
        detail = f"compressibility linear in pressure, which is up to {error:.1%} off its own"
        source.caution("fluid", detail)
