"""What a gas net states and the import does not follow, and values likely in another unit."""

import numpy as np
import pandas as pd

from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.import_report import LEFT_OUT
from pypsa_iges.io.pandapipes import friction
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.operating_point import LOWEST_TEMPERATURE
from pypsa_iges.io.sources import numbers

HIGHEST_PRESSURE = 300.0  # bar; above any pipeline's
_NARROWEST_PIPE = 5.0  # mm
_LONGEST_PIPE = 2000.0  # km
_FIT = 2e-3  # the relative error in compressibility that is worth a warning
# Options that are followed, or that cannot change the pressures of a steady hydraulic run.
_HARMLESS = {
    *("friction_model", "mode", "transient", "dt", "simulation_time_step", "ambient_temperature"),
    *("alpha", "nonlinear_method", "iter", "rerun", "use_numba", "error_flag", "hyd_flag", "fluid"),
    *("check_connectivity", "quit_on_inconsistency_connectivity", "calc_compression_power"),
    *("only_update_hydraulic_matrix", "reuse_internal_data", "tolerance_colebrook"),
}


def note_options(source: Conversion, fluid: Fluid) -> None:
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
            f"for nikuradse; the import takes {friction.label(fluid.friction_model)}"
        )
        source.caution(table, detail)
    for model in source.net.get("component_list", []):
        if not model.__module__.startswith("pandapipes."):
            source.note(LEFT_OUT, "component_list", 1, f"the equations of {model.__name__}")


def note_units(source: Conversion) -> None:
    """pipeflow takes these values as they stand, and so do we."""
    grids, controls, pipes = (source.table(t) for t in ("ext_grid", "press_control", "pipe"))
    cold = numbers(grids, "t_k") < LOWEST_TEMPERATURE
    source.warn("ext_grid", cold, "`t_k` is below 150, which looks like Celsius; give kelvin")
    for table, rows, column in (
        ("ext_grid", grids, "p_bar"),
        ("press_control", controls, "controlled_p_bar"),
    ):
        detail = f"`{column}` is above {HIGHEST_PRESSURE:g}, which looks like Pa or mbar; give bar"
        source.warn(table, numbers(rows, column) > HIGHEST_PRESSURE, detail)
    narrow = numbers(pipes, "inner_diameter_mm") < _NARROWEST_PIPE
    source.warn("pipe", narrow, "`inner_diameter_mm` is below 5, which looks like metres; give mm")
    long = numbers(pipes, "length_km") > _LONGEST_PIPE
    source.warn("pipe", long, "`length_km` is above 2000, which looks like metres; give km")


def note_compressibility(source: Conversion, nodes: pd.DataFrame, fluid: Fluid) -> None:
    """Ours is linear in pressure, as that of pandapipes' library is. A user's fluid may bend."""
    pressure, temperature = nodes.pressure.to_numpy(), nodes.temperature.to_numpy()
    theirs = np.ravel(source.net.fluid.get_compressibility(pressure, temperature))
    if (error := np.abs(fluid.compressibility(pressure) / theirs - 1).max()) > _FIT:
        detail = f"compressibility linear in pressure, which is up to {error:.1%} off its own"
        source.caution("fluid", detail)
