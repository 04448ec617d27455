"""The large example: 118 buses, 12 gas nodes, 24 hours, with the peaks of He et al. (2019)."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.components.editing import add
from pypsa_iges.components.fuel import add_gas_unit
from pypsa_iges.components.gas import add_gas_node, add_gas_supplier, add_pipeline
from pypsa_iges.components.station_builders import add_compressor
from pypsa_iges.io import import_report
from pypsa_iges.io.pandapower import from_pandapower
from pypsa_iges.io.sources import quiet_simulators, require_extra

ELECTRIC_PEAK = 6000.0  # MW
GAS_PEAK = units.kcf_per_h_to_mw(18000.0)  # without the fuel of gas-fired units
LOW_VOLTAGE_RATING, HIGH_VOLTAGE_RATING = 175.0, 500.0  # MW; case118 has only placeholders

# A winter weekday, in % of the peak.
_ELECTRIC_DAY = "66 62 59 58 59 64 74 85 91 93 94 93 91 90 89 91 96 100 99 96 91 84 77 70"
_GAS_DAY = "58 56 55 56 60 72 89 97 94 86 80 76 74 73 75 81 91 98 100 96 88 78 69 62"
_GAS_SHARES = {"N3": 0.15, "N5": 0.2, "N6": 0.15, "N7": 0.15, "N10": 0.15, "N12": 0.2}
_GAS_NODE_OF = {
    "G12": "N3",
    "G25": "N5",
    "G49": "N6",
    "G54": "N7",
    "G59": "N7",
    "G61": "N10",
    "G100": "N12",
    "G103": "N11",
}
_PIPES = (  # from, to, MW/bar
    ("N1", "N2", 130),
    ("N2", "N3", 60),
    ("N4", "N5", 110),
    ("N5", "N6", 60),
    ("N5", "N7", 50),
    ("N6", "N7", 40),
    ("N8", "N7", 60),
    ("N8", "N9", 110),
    ("N10", "N11", 70),
    ("N11", "N12", 60),
)


def ieee118_gas12() -> Network:
    """A day on the IEEE 118-bus grid with 54 units, 8 of them gas-fired; no study settings yet.

    The branches, the loads' shares and the units' sites and sizes are pandapower's case118, so
    this needs the `pandapipes` extra. The peaks are those of He et al., whose data is not public.
    The gas grid, ratings, costs, commitment data and daily profiles are our own design.
    """
    n = _power_grid()
    n.name = "ieee118_gas12"
    n.set_snapshots(pd.date_range("2026-01-15", periods=24, freq="h"))
    sites = _remove_units(n)
    _add_gas_grid(n)
    _add_units(n, sites)
    _set_loads(n)
    return n


def _power_grid() -> Network:
    require_extra("pandapower")
    with quiet_simulators():
        net = require_extra("pandapower.networks").case118()
    _set_ratings(net)
    # The importer's notes are on units that are about to be replaced.
    notes = logging.getLogger(import_report.__name__)
    disabled, notes.disabled = notes.disabled, True
    try:
        return from_pandapower(net)
    finally:
        notes.disabled = disabled


def _set_ratings(net: Any) -> None:
    kv = net.line.from_bus.map(net.bus.vn_kv)
    rating = np.where(kv > 200, HIGH_VOLTAGE_RATING, LOW_VOLTAGE_RATING)
    net.line["max_i_ka"] = rating / (np.sqrt(3) * kv)
    # Impedances are relative to the rating, and must stay as they are.
    scale = HIGH_VOLTAGE_RATING / net.trafo.sn_mva
    for column in ("sn_mva", "vk_percent", "vkr_percent"):
        net.trafo[column] *= scale
    net.trafo["i0_percent"] /= scale


def _add_gas_grid(n: Network) -> None:
    """Cheap gas comes from N1 and dearer gas from N8; N12, at the far end, has a peak supplier."""
    add_gas_node(n, [f"N{i}" for i in range(1, 13)], pressure_min=40, pressure_max=70)
    bus0, bus1, weymouth = (list(column) for column in zip(*_PIPES, strict=True))
    add_pipeline(n, [f"PL{i}" for i in range(1, len(_PIPES) + 1)], bus0, bus1, weymouth)
    add_compressor(n, ["C1", "C2"], ["N2", "N9"], ["N4", "N10"], ratio_max=1.4, p_nom=6000.0)
    add_gas_supplier(
        n,
        ["S1", "S2", "S3"],
        ["N1", "N8", "N12"],
        p_nom=[5500.0, 3500.0, 1500.0],
        marginal_cost=[10.0, 11.6, 15.0],
        corrective_ramp=0.2,
    )


def _remove_units(n: Network) -> pd.DataFrame:
    """Take case118's units out, and return them: the largest first, each named after its bus."""
    old = n.c.generators.static
    sites = old.set_index("G" + old.bus.str.removeprefix("bus "))
    n.remove("Generator", old.index)
    n.remove("Carrier", sites.carrier.unique())
    return sites.sort_values("p_nom", ascending=False, kind="stable").rename_axis("name")


def _add_units(n: Network, sites: pd.DataFrame) -> None:
    """The larger a unit, the cheaper and the slower it is."""
    gas_fired = sites.index.isin(_GAS_NODE_OF)
    large = (sites.p_nom > 150) & ~gas_fired
    small = ~large & ~gas_fired
    for chosen, carrier, costs, hours, ramp in (
        (large, "base load", (18, 34), 6, 0.4),
        (small, "peaking", (42, 78), 1, 1.0),
    ):
        ours = sites[chosen]
        terms = _commitment(ours.p_nom, hours, ramp, on=carrier == "base load")
        cost = np.linspace(*costs, len(ours)).round(2)
        add(n, "Generator", ours.index, bus=ours.bus, carrier=carrier, marginal_cost=cost, **terms)
    ours = sites[gas_fired]
    first_rates = np.linspace(2.0, 3.0, len(ours))
    add_gas_unit(
        n,
        ours.index,
        gas_bus=_GAS_NODE_OF,
        bus=ours.bus,
        heat_rate={name: [r, 1.1 * r] for name, r in zip(ours.index, first_rates, strict=True)},
        no_load_fuel=0.1 * ours.p_nom,
        **_commitment(ours.p_nom, hours=3, ramp=0.6, on=True),
    )


def _commitment(p_nom: pd.Series, hours: int, ramp: float, on: bool) -> dict[str, Any]:
    limits = {"ramp_limit_up": ramp, "ramp_limit_down": ramp} if ramp < 1 else {}
    return limits | {
        "p_nom": p_nom,
        "committable": True,
        "p_min_pu": 0.3,
        "min_up_time": hours,
        "min_down_time": hours,
        "up_time_before": hours if on else 0,
        "down_time_before": 0 if on else hours,
        "start_up_cost": 4.0 * hours * p_nom,
        "stand_by_cost": 2.0 * p_nom,
        "corrective_ramp": ramp / 3,
    }


def _set_loads(n: Network) -> None:
    electric = n.c.loads.static.p_set.groupby(n.c.loads.static.bus, sort=False).sum()
    n.remove("Load", n.c.loads.static.index)
    for day, peaks in (
        (_ELECTRIC_DAY, ELECTRIC_PEAK * electric / electric.sum()),
        (_GAS_DAY, GAS_PEAK * pd.Series(_GAS_SHARES)),
    ):
        shape = np.array(day.split(), float) / 100
        demand = pd.DataFrame(np.outer(shape, peaks), n.snapshots, peaks.index + " load")
        n.add("Load", demand.columns, bus=list(peaks.index), p_set=demand)
