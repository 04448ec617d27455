"""All of a unit's fuel, at its ports for emissions and in PyPSA's global constraints.

By itself PyPSA counts the first heat rate at a port, `p / efficiency` of a Generator in a global
constraint, and nothing of a Link there.
"""

from typing import Any

import pandas as pd
import xarray as xr

from pypsa_iges.components import accounting, lookup
from pypsa_iges.components.accounting import OPERATIONAL_LIMIT, PRIMARY_ENERGY
from pypsa_iges.components.lookup import FUEL
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.fuel import fixed_fuel


def define_emission_ports(a: Assembly, ports: dict[str, pd.Series]) -> None:
    """A port such as `bus2` takes its `efficiency2` of every MW that the unit burns."""
    for port, buses in ports.items():
        units = buses.index
        share = a.array(a.series("Link", f"efficiency{port}", units), units)
        a.add_to_balances(_extra_fuel(a, units) * share, buses)
        a.show_at_port(port, -_gas_burnt(a, units) * share)
        a.counted[f"bus{port}"] = list(units)


def extend_global_constraints(a: Assembly) -> None:
    n, hours = a.n, a.weights("generators")
    for name, constraint in accounting.constraints(n, PRIMARY_ENERGY, OPERATIONAL_LIMIT).iterrows():
        weights, of_fuel = (
            accounting.carrier_weights(n, constraint),
            constraint["type"] == PRIMARY_ENERGY,
        )
        curved = accounting.counted_generators(n, weights, lookup.fuelled(n, "Generator"))
        if of_fuel and len(curved):
            _extend(a, name, _fuel_beyond_efficiency(a, curved.index) * hours, curved)
        if len(links := accounting.counted_links(n, weights, accounting.generator_carriers(n))):
            flow = _gas_burnt(a, links.index) if of_fuel else _output(a, links.index)
            _extend(a, name, flow * hours, links)
            a.counted[f"GlobalConstraint-{name}"] = list(links.index)
        # A carrier of the user's may share its name with that of our `<unit> fuel` generators.
        ours = lookup.fuel_generators(n).intersection(lookup.active(n, "Generator"))
        if len(ours := accounting.counted_generators(n, weights, ours)):
            _extend(a, name, a.variable("Generator-p", ours.index) * hours, -ours)
    for name, constraint in accounting.constraints(n, "tech_capacity_expansion_limit").iterrows():
        _extend_capacity_limit(a, name, constraint["carrier_attribute"], constraint.get("bus"))


def _extend_capacity_limit(a: Assembly, name: Any, carrier: str, bus: str | None) -> None:
    n = a.n
    passed_over = f"GlobalConstraint-{name}" not in a.model.constraints  # as by PyPSA 1.2
    for component, (variable, sized) in a.extendable().items():
        table = n.c[component].static.loc[sized]
        own = table.get("carrier", pd.Series("", sized)) == carrier
        at = table["bus0" if "bus0" in table else "bus"]
        weights = 1.0 * (own & passed_over & ((at == bus) | (not bus)))
        if component == "Link":
            fired = (accounting.generator_carriers(n).reindex(sized) == carrier) & ~own
            weights += table["efficiency"] * (fired & ((table["bus1"] == bus) | (not bus)))
        if len(weights := weights[weights != 0]):
            _extend(a, name, a.variable(variable, weights.index), weights)


def _extend(a: Assembly, name: Any, amounts: Any, weights: pd.Series) -> None:
    terms = (amounts * xr.DataArray(weights.to_numpy(), [weights.index.rename("name")])).sum()
    if (key := f"GlobalConstraint-{name}") in a.model.constraints:
        a.add_terms(key, terms)
    else:  # PyPSA found nothing to count. Under its name for the row, it reports `mu`.
        sense, constant = a.n.c.global_constraints.static.loc[name, ["sense", "constant"]]
        a.model.add_constraints(terms, sense, constant, name=key)


def _extra_fuel(a: Assembly, units: pd.Index) -> Any:
    return a.variable("Generator-p", units + FUEL, units)


def _output(a: Assembly, units: pd.Index) -> Any:
    return a.variable("Link-p", units) * a.array(a.series("Link", "efficiency", units), units)


def _gas_burnt(a: Assembly, units: pd.Index) -> Any:
    burnt = a.variable("Link-p", units)
    if len(curved := units.intersection(lookup.fuelled(a.n, "Link"))):
        burnt += _extra_fuel(a, curved).reindex(name=units).fillna(0)
    return burnt


def _fuel_beyond_efficiency(a: Assembly, units: pd.Index) -> Any:
    first = lookup.static(a.n, "Generator", "heat_rate_1")[units]
    missed = a.array(first - 1 / a.series("Generator", "efficiency", units), units)
    burnt = a.variable("Generator-p", units) * missed + _extra_fuel(a, units)
    if (fixed := fixed_fuel(a, "Generator", units)) is not None:
        burnt += fixed.reindex(name=units).fillna(0)
    return burnt
