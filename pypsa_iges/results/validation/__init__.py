"""An independent recheck of a solved network. It imports nothing that builds the model.

To add a check, write a function that takes a `Solved` and yields `Check`s, and list it in `CHECKS`.
"""

from collections.abc import Sequence

import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError
from pypsa_iges.results.validation import (
    commitment,
    demand,
    dispatch,
    fuel,
    gas,
    global_limits,
    grid,
    linepack,
    maintenance,
    shaft_power,
    station_modes,
    storage,
    sums,
)
from pypsa_iges.results.validation.selection import Solved
from pypsa_iges.results.validation.violations import COLUMNS

CHECKS = (
    grid.missing_results,
    grid.balances,
    grid.line_limits,
    grid.flow_law,
    dispatch.capacities,
    dispatch.output_limits,
    dispatch.conversions,
    dispatch.ramps,
    dispatch.energy_limits,
    dispatch.reserves,
    commitment.statuses,
    maintenance.events,
    storage.storage_units,
    storage.stores,
    fuel.fuel_curves,
    gas.pressures,
    gas.pipe_law,
    station_modes.possible_modes,
    station_modes.station_flows,
    station_modes.station_pressures,
    shaft_power.compressor_power,
    linepack.pipes,
    linepack.nodes,
    demand.response,
    demand.shedding,
    global_limits.global_constraints,
    sums.summary_figures,
)


def validate(
    n: Network, tolerance: float = 1e-5, snapshots: Sequence | None = None
) -> pd.DataFrame:
    """Recheck a solved network from its tables alone: a row for each violation, or none.

    The columns are `snapshot`, `component`, `name`, `check`, `amount` and `unit`. An amount counts
    once it exceeds `tolerance` times the size of the quantities compared, or times 1 if they are
    smaller. Pipe flows must meet the Weymouth equation to 10 times `tolerance` of the largest
    flow; after `method="paper"` they need only meet its Taylor cuts.

    All snapshots of the schedule are checked, with the seams between its pieces, unless you give
    `snapshots`. A user's own constraints are not checked.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"`tolerance` is {tolerance!r}. Give a share from 0 to below 1.")
    solved = Solved(n, tolerance, snapshots)
    checks = (check for function in CHECKS for check in function(solved))
    rows = [row for check in checks for row in check.violations(tolerance)]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"amount": float})
