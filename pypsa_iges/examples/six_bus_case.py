"""The small example: 6 buses, 7 gas nodes, one off-peak and one peak hour."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.gas import add_gas_node, add_gas_supplier, add_pipeline
from pypsa_iges.components.station_builders import add_compressor

_LOADS = {  # MW off-peak and at the peak
    "B2": [28.0, 52.0],
    "B3": [70.0, 130.0],
    "B4": [84.0, 156.0],
    "B5": [98.0, 182.0],
    "N1": [650.0, 1235.0],
    "N3": [350.0, 665.0],
}


def six_bus() -> Network:
    """A congested system with five units, two of them gas-fired, and no study settings yet.

    The outline is that of He et al. (2019), whose data is not public; the numbers are ours.
    """
    n = Network(name="six_bus")
    n.set_snapshots(pd.to_datetime(["2026-01-15 00:00", "2026-01-15 01:00"]))
    carriers = ["AC", "gas", "pipeline", "compressor", "gas supply", "gas-fired", "thermal", "wind"]
    n.add("Carrier", carriers)
    _add_power_grid(n)
    _add_gas_grid(n)
    _add_units(n)
    demand = pd.DataFrame(_LOADS, n.snapshots).add_suffix(" load")
    n.add("Load", demand.columns, bus=list(_LOADS), p_set=demand)
    return n


def _add_power_grid(n: Network) -> None:
    n.add("Bus", ["B1", "B2", "B3", "B4", "B5", "B6"], carrier="AC")
    reactance = np.array([0.17, 0.258, 0.037, 0.197, 0.018, 0.037, 0.14])
    n.add(
        "Line",
        ["L1", "L2", "L3", "L4", "L5", "L6", "L7"],
        bus0=["B1", "B1", "B2", "B2", "B3", "B4", "B5"],
        bus1=["B2", "B4", "B3", "B4", "B6", "B5", "B6"],
        x=reactance,
        r=reactance / 10,
        s_nom=[220.0, 200.0, 125.0, 200.0, 200.0, 200.0, 200.0],
    )


def _add_gas_grid(n: Network) -> None:
    add_gas_node(
        n,
        ["N1", "N2", "N3", "N4", "N5", "N6", "N7"],
        pressure_min=[30, 35, 38, 25, 35, 40, 30],
        pressure_max=[55, 60, 60, 45, 60, 60, 45],
    )
    add_pipeline(
        n,
        ["PL1", "PL2", "PL3", "PL4", "PL5"],
        bus0=["N2", "N2", "N6", "N5", "N7"],
        bus1=["N1", "N5", "N5", "N3", "N4"],
        weymouth=[50, 60, 45, 34, 55],
        p_nom=[3000.0, 3600.0, 2700.0, 2040.0, 2475.0],
    )
    add_compressor(n, "C1", "N4", "N2", ratio_min=1.0, ratio_max=1.7, p_nom=3000.0)
    add_gas_supplier(
        n, ["S1", "S2"], ["N7", "N6"], [2200.0, 1600.0], [10.0, 11.6], corrective_ramp=0.2
    )


def _add_units(n: Network) -> None:
    n.add(
        "Generator",
        ["G2", "G3", "G4"],
        bus=["B2", "B6", "B3"],
        carrier="thermal",
        p_nom=[170.0, 90.0, 75.0],
        p_min_pu=0.25,
        marginal_cost=[42.0, 56.0, 62.0],
        committable=True,
        start_up_cost=500.0,
        stand_by_cost=400.0,
        up_time_before=[1, 0, 0],
        down_time_before=[0, 1, 1],
        corrective_ramp=0.6,
    )
    # Plain Links, so `p_nom` is fuel: 250 MW and 60 MW of electricity.
    n.add(
        "Link",
        ["G1", "G5"],
        bus0=["N3", "N1"],
        bus1=["B1", "B5"],
        carrier="gas-fired",
        efficiency=[0.33, 0.17],
        p_nom=[757.6, 352.9],
        p_min_pu=0.3,
        committable=True,
        start_up_cost=250.0,
        stand_by_cost=300.0,
        up_time_before=[1, 0],
        down_time_before=[0, 1],
        corrective_ramp=0.3,
    )
