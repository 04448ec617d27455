"""PyPSA's global constraints, over each horizon."""

import re
from itertools import product

import pandas as pd

from pypsa_iges.results.validation import fuel
from pypsa_iges.results.validation.selection import NOMINAL, Selection, Solved
from pypsa_iges.results.validation.storage import LEVELS
from pypsa_iges.results.validation.violations import Check, Checks


def global_constraints(solved: Solved) -> Checks:
    """Emissions, energy by carrier, and limits on what is built."""
    limits = solved.n.c.global_constraints.static.iterrows()
    for (name, limit), part in product(limits, solved.horizons):
        if limit["type"] in ("primary_energy", "operational_limit"):
            terms = _energies(part, limit)
        elif limit["type"] == "tech_capacity_expansion_limit":
            terms = _capacities(part, limit)
        elif re.fullmatch("transmission_.*_limit", str(limit["type"])):
            terms = _transmission(part, limit)
        else:
            continue
        if (amounts := pd.concat(terms)).empty:
            continue  # PyPSA writes no row for a limit that counts nothing
        above = amounts.sum() - limit["constant"]
        excess = {"<=": above, ">=": -above}.get(limit["sense"], abs(above))
        size = amounts.abs().sum()
        yield Check("GlobalConstraint", "limit broken", pd.Series({name: excess}), size, "")


def _energies(solved: Solved, limit: pd.Series) -> list[pd.Series]:
    is_fuel = limit["type"] == "primary_energy"
    weight = pd.Series({limit["carrier_attribute"]: 1.0})
    if is_fuel:
        weight = solved.active("Carrier").static(limit["carrier_attribute"])
        weight = weight[weight.fillna(0) != 0]

    def weighed(assets: Selection, column: str) -> tuple[Selection, pd.Series]:
        weights = assets.text(column).map(weight).dropna().astype(float)
        return assets.among(weights.index), weights

    generators, terms = solved.active("Generator"), []
    plants = generators.without(fuel.generator_names(solved))
    links = solved.active("Link").counted(f"GlobalConstraint-{limit.name}")
    for units, weights in (weighed(plants, "carrier"), weighed(links, "generator_carrier")):
        terms.append(solved.total(fuel.burnt(units) if is_fuel else fuel.output(units)) * weights)
    for component, (level, initial, cyclic) in LEVELS.items():
        stores = solved.active(component)
        stores, weights = weighed(stores.only(stores.static(cyclic) != 1), "carrier")
        left = stores.series(level, solved.window[-1:]).iloc[0]
        terms.append((stores.noted("initial").fillna(stores.static(initial)) - left) * weights)
    return terms


def _capacities(solved: Solved, limit: pd.Series) -> list[pd.Series]:
    carrier, bus, terms = limit["carrier_attribute"], limit.get("bus"), []
    for component in NOMINAL:
        sized = solved.active(component).extendable()
        own, at = sized.text("carrier") == carrier, sized.text("bus0" if "bus0" in sized else "bus")
        terms.append(sized.capacity()[own & ((at == bus) | (not bus))])
        if component == "Link":
            fired = (sized.text("generator_carrier") == carrier) & ~own
            fired &= (sized.text("bus1") == bus) | (not bus)
            terms.append((sized.capacity() * sized.static("efficiency"))[fired])
    return terms


def _transmission(solved: Solved, limit: pd.Series) -> list[pd.Series]:
    carriers = [part.strip(" []()") for part in limit["carrier_attribute"].split(",")]
    terms = []
    for component in ("Line", "Link"):
        sized = solved.active(component).extendable()
        sized = sized.only(sized.text("carrier").isin(carriers))
        each = sized.static("length")
        if "cost" in limit["type"]:
            each = solved.n.c[component].capital_cost[sized.names]
        terms.append(each * sized.capacity())
    return terms
