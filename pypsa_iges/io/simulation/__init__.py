"""Running a schedule through pandapipes' and pandapower's own simulators."""

from typing import Any

from pypsa import Network

from pypsa_iges.components.gas import Gas
from pypsa_iges.errors import InputError
from pypsa_iges.io.pandapipes.export import gas_grids
from pypsa_iges.io.pandapower.export import ac_grid
from pypsa_iges.io.simulation.differences import Findings, Simulation
from pypsa_iges.io.simulation.pipeflow import simulate_gas
from pypsa_iges.io.simulation.power_flow import simulate_power
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, scheduled_snapshots
from pypsa_iges.io.sources import quiet_simulators

__all__ = ["Simulation", "simulate"]


def simulate(
    n: Network,
    snapshots: Any = None,
    *,
    ac: bool = True,
    gas: str | Gas | None = None,
    tolerance: float = 1e-3,
    friction_model: Any = None,
) -> Simulation:
    """Run each solved snapshot through `pipeflow`, `rundcpp` and, with `ac`, `runpp`.

    Returns how the simulators differ from the schedule, and the limits that they find broken by
    more than `tolerance`, a share of the limit. `gas` is the fluid of a grid that did not come from
    pandapipes. `friction_model` gives a model of your own again, which a saved network cannot
    hold. The network is not changed.
    """
    if not (isinstance(tolerance, int | float) and 0 <= tolerance < 1):
        raise InputError(f"`tolerance` is {tolerance!r}. Give a share of the limit, like 0.001.")
    snapshots = scheduled_snapshots(n, snapshots)
    pipe_grids, power_grid = gas_grids(n, gas, friction_model), ac_grid(n)
    has_branches = len(power_grid.c.lines.static) or len(power_grid.c.transformers.static)
    if not pipe_grids and not has_branches:
        raise InputError("The network has no gas node and no AC branch, so nothing to simulate.")
    findings = Findings(tolerance)
    with quiet_simulators():
        for solved in (SolvedSnapshot(n, snapshot) for snapshot in snapshots):
            for name, grid in pipe_grids.items():
                simulate_gas(solved, name, grid, findings)
            if has_branches:
                simulate_power(solved, power_grid, ac, findings)
    return findings.result()
