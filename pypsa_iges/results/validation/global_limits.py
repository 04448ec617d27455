"""PyPSA's global constraints, over the last solve."""

import re

import pandas as pd

from pypsa_iges.results.validation import fuel
from pypsa_iges.results.validation.selection import NOMINAL, Tables
from pypsa_iges.results.validation.violations import Check, Checks

_STORAGE = (
    ("StorageUnit", "state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge"),
    ("Store", "e", "e_initial", "e_cyclic"),
)


def global_constraints(t: Tables) -> Checks:
    """Emissions, energy by carrier, and limits on what is built."""
    for name, limit in t.n.c.global_constraints.static.iterrows() if t.covers_window else ():
        if limit["type"] in ("primary_energy", "operational_limit"):
            terms = _energies(t, limit)
        elif limit["type"] == "tech_capacity_expansion_limit":
            terms = _capacities(t, limit)
        elif re.fullmatch("transmission_.*_limit", str(limit["type"])):
            terms = _transmission(t, limit)
        else:
            continue
        if (amounts := pd.concat(terms)).empty:
            continue  # PyPSA writes no row for a limit that counts nothing
        above = amounts.sum() - limit["constant"]
        excess = {"<=": above, ">=": -above}.get(limit["sense"], abs(above))
        size = amounts.abs().sum()
        yield Check("GlobalConstraint", "limit broken", pd.Series({name: excess}), size, "")


def _text(t: Tables, component: str, column: str) -> pd.Series:
    table = t.n.c[component].static.reindex(columns=[column])
    return table[column][t.names(component)].fillna("").astype(str)


def _weighed(t: Tables, component: str, column: str, weight: pd.Series) -> pd.Series:
    return _text(t, component, column).map(weight).dropna().astype(float)


def _energies(t: Tables, limit: pd.Series) -> list[pd.Series]:
    is_fuel = limit["type"] == "primary_energy"
    weight = pd.Series({limit["carrier_attribute"]: 1.0})
    if is_fuel:
        weight = t.static("Carrier", limit["carrier_attribute"], t.names("Carrier"))
        weight = weight[weight.fillna(0) != 0]
    generators = _weighed(t, "Generator", "carrier", weight)
    links = _weighed(t, "Link", "generator_carrier", weight)
    links = links[links.index.isin(t.counted(f"GlobalConstraint-{limit.name}"))]
    curved = (t.having(component, "heat_rate_1") for component in ("Generator", "Link"))
    generators = generators.drop([f"{x} fuel" for names in curved for x in names], errors="ignore")
    if is_fuel:
        flows = fuel.burnt(t, "Generator", generators.index), fuel.burnt(t, "Link", links.index)
    else:
        flows = t.series("Generator", "p", generators.index), fuel.output(t, "Link", links.index)
    terms = [t.total(p, "generators") * w for p, w in zip(flows, (generators, links), strict=True)]
    for component, level, initial, cyclic in _STORAGE:
        stores = _weighed(t, component, "carrier", weight)
        stores = stores.drop(t.flagged(component, cyclic), errors="ignore")
        left = t.series(component, level, stores.index, t.window[-1:]).iloc[0]
        terms.append((t.static(component, initial, stores.index) - left) * stores)
    return terms


def _capacities(t: Tables, limit: pd.Series) -> list[pd.Series]:
    carrier, bus, terms = limit["carrier_attribute"], limit.get("bus"), []
    for component, column in NOMINAL.items():
        names = t.extendable(component)
        built, own = t.capacity(component, column, names), _text(t, component, "carrier")[names]
        at = _text(t, component, "bus0" if "bus0" in t.n.c[component].static else "bus")[names]
        terms.append(built[(own == carrier) & ((at == bus) | (not bus))])
        if component == "Link":
            fired = (_text(t, "Link", "generator_carrier")[names] == carrier) & (own != carrier)
            fired &= (_text(t, "Link", "bus1")[names] == bus) | (not bus)
            terms.append((built * t.static("Link", "efficiency", names))[fired])
    return terms


def _transmission(t: Tables, limit: pd.Series) -> list[pd.Series]:
    carriers = [part.strip(" []()") for part in limit["carrier_attribute"].split(",")]
    terms = []
    for component in ("Line", "Link"):
        names = t.extendable(component)
        names = names[_text(t, component, "carrier")[names].isin(carriers)]
        each = t.static(component, "length", names)
        if "cost" in limit["type"]:
            each = t.n.c[component].capital_cost[names]
        terms.append(each * t.capacity(component, NOMINAL[component], names))
    return terms
