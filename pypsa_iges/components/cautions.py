"""Warnings of input that can be solved, but that hardly anyone means."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import accounting, lookup, stations
from pypsa_iges.components.attributes import INPUTS, OUTPUTS, generic_name
from pypsa_iges.components.checks import flagged
from pypsa_iges.components.lookup import ELECTRICITY, GAS
from pypsa_iges.components.pypsa_attributes import unclassified
from pypsa_iges.components.zones import gas_systems
from pypsa_iges.errors import did_you_mean

logger = logging.getLogger("pypsa_iges")

_SHARE = "It is a share: for 33 %, give 0.33."
_RAMPS = ("corrective_ramp", *(f"ramp_limit_{k}" for k in ("up", "down", "start_up", "shut_down")))
# Components, columns, the most that is plausible, and the likely cause of more.
_PLAUSIBLE = (
    (("Generator",), ("efficiency",), 1, _SHARE),
    (("StorageUnit",), ("efficiency_store", "efficiency_dispatch"), 1, _SHARE),
    (("StorageUnit", "Store"), ("standing_loss",), 1, _SHARE),
    (("Store",), ("e_min_pu", "e_max_pu"), 2, _SHARE),
    (("Line", "Transformer"), ("s_max_pu",), 3, _SHARE),
    (lookup.COMMITTABLE, _RAMPS, 2, "It is a share of `p_nom`, not MW or per cent."),
    (("StorageUnit", "Store"), _RAMPS[:1], 2, "It is a share of the size, not MW or per cent."),
    (lookup.COMMITTABLE, ("maintenance_pu",), 1, _SHARE),
    (("Bus",), ("pressure_max",), 250, "It is in bar absolute, not Pa, kPa or psi."),
    (("Link",), ("ratio_max",), 10, "It is outlet over inlet pressure, not bar or per cent."),
    (("Link",), ("power_max",), 1000, "It is in MW of shaft power, not W or kW."),
    (("Link",), ("elevation_factor",), 2, "It is a factor near 1, not a height."),
    (("Generator",), ("heat_rate_1",), 6, "It is 1 / efficiency, not MMBtu/MWh or per cent."),
)
_HIGHEST_COEFFICIENT_OF_PERFORMANCE = 10  # of a heat pump
_LOWEST_EFFICIENCY = 1 / 6  # of a gas-fired unit


def caution(component: str, suspect: Any, problem: str) -> None:
    """Warn if any name is flagged."""
    if names := flagged(suspect):
        logger.warning("%s %s: %s", component, names, problem)


def log_cautions(n: Network) -> None:
    """For a network that has passed the checks."""
    _magnitudes(n)
    _efficiencies(n)
    _gas_links(n)
    _stations(n)
    _initial_pressures(n)
    _modular_ramps(n)
    _uncounted_fuel(n)
    for c in n.components:
        if not c.static.empty:
            _ignored_columns(n, c.name)
            _unknown_attributes(n, c.name)


def _magnitudes(n: Network) -> None:
    for components, columns, most, cause in _PLAUSIBLE:
        for component in components:
            names = lookup.active(n, component)
            for column in columns if len(names) else ():
                values = lookup.series(n, component, column, names)
                high = (values > most) & np.isfinite(values)
                caution(component, high, f"`{column}` is above {most}. {cause}")
    for component in (*lookup.COMMITTABLE, "StorageUnit"):
        table = lookup.active_table(n, component)
        # With a `p_nom` of 1, a profile in MW is a known idiom.
        sized = table.index[(table["p_nom"] > 1) | table["p_nom_extendable"]]
        for column in ("p_min_pu", "p_max_pu") if len(sized) else ():
            high = lookup.series(n, component, column, sized).abs() > 2
            caution(component, high, f"`{column}` is beyond 2. It is a share of `p_nom`, not MW.")


def _efficiencies(n: Network) -> None:
    links, carrier = lookup.active_table(n, "Link"), lookup.bus_carriers(n)
    energy = carrier.index[carrier.isin([ELECTRICITY, GAS])]
    for port, buses in {"": links["bus1"], **lookup.further_ports(n)}.items():
        efficiency = lookup.series(n, "Link", f"efficiency{port}", buses.index)
        fed_by_energy = links["bus0"][buses.index].isin(energy)
        most = pd.Series(np.inf, buses.index)
        most[fed_by_energy & (port == "")] = _HIGHEST_COEFFICIENT_OF_PERFORMANCE
        most[fed_by_energy & buses.isin(energy)] = 1
        caution("Link", efficiency > most, f"`efficiency{port}` makes energy of nothing. {_SHARE}")
    processes = lookup.active_table(n, "Process")
    ports = processes.filter(regex=r"^bus\d+$").isin(energy)
    rates = [
        lookup.series(n, "Process", port.replace("bus", "rate"), ports.index).fillna(0)
        * ports[port]
        for port in ports
    ]
    gains = (sum(rates) > 1e-9) & (sum(rate < 0 for rate in rates) > 0)
    caution("Process", gains, f"a `rate` makes energy of nothing. {_SHARE}")
    low = lookup.series(n, "Link", "efficiency", lookup.gas_units(n)) < _LOWEST_EFFICIENCY
    problem = "`efficiency` is below 1 / 6. `heat_rate` is 1 / efficiency, not MMBtu/MWh."
    caution("Link", low, problem)


def _gas_links(n: Network) -> None:
    links = lookup.active_table(n, "Link")
    with_law = links.index.isin([*lookup.pipelines(n), *lookup.compressors(n)])
    caution(
        "Link",
        (links["p_nom"] == 0) & ~links["p_nom_extendable"] & with_law,
        "`p_nom` is 0, PyPSA's default, so it is shut. Give a limit, or set `active` to False.",
    )


def _stations(n: Network) -> None:
    names, powered = lookup.compressors(n), stations.powered(n)
    fixed = names.difference(stations.with_modes(n))
    caution(
        "Link",
        lookup.static(n, "Link", "switching_cost")[fixed] > 0,
        "it has one mode, so `switching_cost` is ignored. Set `switchable`, `bypass` or "
        "`reversible`.",
    )
    driven = lookup.having(n, "Link", "power_max", "drive_efficiency")
    problem = "it raises no pressure, so `power_max` and `drive_efficiency` are ignored."
    caution("Link", driven.difference(stations.compressing(n)), problem)
    wired = powered.intersection(stations.drive_buses(n).index)
    undriven = lookup.static(n, "Link", "drive_efficiency")[wired].isna()
    caution(
        "Link",
        undriven & (lookup.series(n, "Link", "efficiency2", wired) == 0).all(),
        "it draws nothing at `bus2`. Give `drive_efficiency`, about 0.95 for a motor.",
    )


def _initial_pressures(n: Network) -> None:
    given, packed = lookup.having(n, "Bus", "pressure_initial"), lookup.node_linepack(n).index
    for column in ("pressure_initial", "pressure_final", "pressure_measured") * packed.empty:
        problem = f"`{column}` is ignored without linepack. Call add_linepack."
        caution("Bus", lookup.having(n, "Bus", column), problem)
    if given.empty:
        return
    system = gas_systems(n)
    partly = packed[system[packed].isin(system[given.intersection(packed)])].difference(given)
    problem = "it has no `pressure_initial`, unlike its grid, so it starts as it ends. Give one."
    caution("Bus", partly, problem)
    room = lookup.series(n, "Bus", "pressure_max", packed).iloc[-1]
    room -= lookup.static(n, "Bus", "pressure_initial")[packed]
    caution(
        "Bus",
        (room <= 0).groupby(system[packed]).transform("all"),
        "`pressure_initial` is `pressure_max` all over its grid, which must then end as full, with "
        "no drop to drive a flow. Give the pressures of a grid in use, or none for a cyclic day.",
    )


def _modular_ramps(n: Network) -> None:
    for component in lookup.COMMITTABLE:
        ramped = lookup.having(n, component, *_RAMPS[1:])
        table = n.c[component].static.loc[lookup.modular(n, component).intersection(ramped)]
        caution(
            component,
            ~table["p_nom_extendable"] & (table["p_nom"] > table["p_nom_mod"]),
            "PyPSA gives each running module the ramp limits of the whole `p_nom`. "
            "Multiply them by `p_nom_mod` / `p_nom`, unless you have.",
        )


def _uncounted_fuel(n: Network) -> None:
    named = accounting.generator_carriers(n)
    own = n.c.links.static["carrier"][lookup.gas_units(n).difference(named.index)]
    limits = accounting.constraints(n, *accounting.FUEL_LIMITS)
    if len(limits):
        unknown = ~named.isin([*n.c.carriers.static.index, *limits["carrier_attribute"]])
        caution("Link", unknown, "`generator_carrier` is no carrier of the network. Correct it.")
    for name, limit in limits.iterrows():
        weights, it = accounting.carrier_weights(n, limit), f"the global constraint {name!r}"
        shares = accounting.counted_sources(n, weights, named.index[named.isin(weights.index)])
        suppliers = shares["suppliers"]
        if limit["type"] == accounting.OPERATIONAL_LIMIT:
            caution(
                "Link",
                suppliers > 0,
                f"{it} counts its gas at the suppliers, and so not its output as well. To limit "
                "the output, give the suppliers another `carrier`.",
            )
            continue
        caution(
            "Link",
            (suppliers > 0) & (suppliers < 1),
            f"{it} counts some of its gas suppliers, and so not the unit as well. Give every "
            "fossil supplier a `carrier` that counts, or none.",
        )
        caution(
            "Link",
            accounting.counted_links(n, weights, own) != 0,
            f"{it} passes over a Link's `carrier`. To count its fuel, put that carrier in "
            "`generator_carrier`.",
        )


def _ignored_columns(n: Network, component: str) -> None:
    c = n.c[component]
    ours, results = [a.name for a in INPUTS], [a.name for a in OUTPUTS]
    meaningful = [a.name for a in INPUTS if component in a.components]
    for column in {*c.static.columns, *c.dynamic}.difference(c.defaults.index, results):
        if not isinstance(column, str) or (name := generic_name(column)) in meaningful:
            continue
        misplaced = f" It has no meaning on a {component}."
        if cause := misplaced if name in ours else did_you_mean(name, meaningful, 0.87, "`{}`"):
            caution(
                component, lookup.having(n, component, column), f"`{column}` is ignored.{cause}"
            )


def _unknown_attributes(n: Network, component: str) -> None:
    c = n.c[component]
    for column in c.static.columns.intersection(unclassified(n, component)):
        values = c.static[column]
        varying = c.static.index.isin(c.dynamic.get(column, pd.DataFrame()).columns)
        caution(
            component,
            (values.notna() & (values != c.defaults["default"][column])) | varying,
            f"`{column}` is new to pypsa-iges, so the second stage and `validate` may not honour "
            "it. Upgrade pypsa-iges, or reset it.",
        )


def caution_frozen_delays(n: Network) -> None:
    """A decision rule does not remember what is on its way, so it cannot vary that."""
    problem = (
        "with a `delay` it keeps one course under all deviations, and so may the units that feed "
        "it. The schedule is safe, but may cost more than it must; `foresight=True` frees it."
    )
    for component in ("Link", "Process"):
        delays = lookup.active_table(n, component).filter(regex=r"^delay\d*$")
        caution(component, delays.T > 0, problem)
