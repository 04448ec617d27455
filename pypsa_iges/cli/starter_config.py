"""The text of a starter config, with a network's own names."""

import json
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from pypsa import Network

from pypsa_iges.cli.preparation import is_uncoupled
from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import ELECTRICITY, GAS
from pypsa_iges.examples.study import BIDS, LOST_LOAD
from pypsa_iges.results.assumptions import Assumption, assumptions
from pypsa_iges.results.text import rough

MOST_LISTED, WIDTH = 300, 96
_ANY_NETWORK = {
    "carriers": [ELECTRICITY, GAS],
    "coupling": "To feed a power station from the gas grid:",
    "supply": "Wells and import points.",
    "linepack": "To let the pipes store gas:",
    "plant": "power station",
    "gas_node": "gas node",
    "supply_node": "gas node",
    "pipe": "pipe",
    "load": "load",
    "weather": ["wind farm"],
    "sized": True,
    "names": {},
}


def starter_text(n: Network | None, network: str, path: str, is_own: bool) -> str:
    """What the network holds already is commented out, so that the config does not replace it.

    A user's own network gets settings that suit a real grid, and an example those of its study.
    """
    held = [
        each for each in ([] if n is None else assumptions(n)) if not each.text.startswith("none")
    ]
    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"], environment.filters["wrapped"] = _toml, _wrapped
    environment.filters["unless_held"] = lambda text, kind: _unless_held(text, kind, held)
    template = files(__package__).joinpath("starter.toml.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        _ANY_NETWORK | ({} if n is None else _facts(n)),
        network=network,
        path=path,
        is_own=is_own,
        lost_load={carrier: f"{value:g}" for carrier, value in LOST_LOAD.items()},
        bids={carrier: f"[{', '.join(f'{x:g}' for x in bids)}]" for carrier, bids in BIDS.items()},
    )


def _toml(value: Any) -> str:
    """JSON's strings and lists are TOML's, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _wrapped(entries: list[str]) -> list[str]:
    lines = [""]
    for entry in entries[:MOST_LISTED]:
        if lines[-1] and len(lines[-1]) + len(entry) > WIDTH - 2:
            lines.append("")
        lines[-1] += f"{entry}, "
    rest = [f"and {len(entries) - MOST_LISTED:,} more"] * (len(entries) > MOST_LISTED)
    return [line.rstrip(", ") for line in lines] + rest


def _unless_held(text: str, kind: str, held: list[Assumption]) -> str:
    if not (own := [f"#   {each.subject}: {each.text}\n" for each in held if each.kind == kind]):
        return f"\n{text}" if text else ""
    lines = [x if x.startswith(("#", "\n")) else f"# {x}" for x in text.splitlines(keepends=True)]
    return "".join(
        ["\n# The network has its own, which this section would change:\n", *own, *lines]
    )


def _facts(n: Network) -> dict[str, Any]:
    carriers, loads = lookup.bus_carriers(n), lookup.active(n, "Load")
    generators = n.c.generators.static.loc[lookup.plants(n)]
    generators = generators[generators.p_nom > 0].sort_values(
        "p_nom", ascending=False, kind="stable"
    )
    makes = generators.bus.map(carriers)
    is_supplier = generators.index.isin(lookup.gas_suppliers(n))
    plants, suppliers = generators[makes == ELECTRICITY], generators[is_supplier]
    varies = plants.index.isin(n.c.generators.dynamic.p_max_pu.columns) & ~plants.committable
    load_carriers = lookup.load_carriers(n)[loads]
    gas_loads = loads[load_carriers == GAS]
    nodes, pipes = carriers.index[carriers == GAS], lookup.pipelines(n)
    thermal = plants[~varies].sort_values("carrier", key=_is_not_gas, kind="stable")
    peak = lookup.forecast(n, gas_loads).sum(axis=1).max()
    facts = {
        "carriers": [carrier for carrier in (ELECTRICITY, GAS) if (load_carriers == carrier).any()],
        "plant": _first(thermal.index),
        "gas_node": _first([*n.c.loads.static.bus[gas_loads], *nodes]),
        "supply_node": _first([*suppliers.bus, *nodes]),
        "supply": f"The gas suppliers give up to {rough(suppliers.p_nom.sum())} MW, and the gas "
        f"loads take up to {rough(peak)} MW.",
        "pipe": _first(pipes),
        "sized": (lookup.static(n, "Link", "diameter")[pipes] > 0).all(),
        "load": _first(loads) or "load",
        "weather": list(plants.index[varies][:2]),
        "names": {
            "Generators, with their bus and MW:": [
                f"{_toml(x.Index)} ({_toml(x.bus)}, {rough(x.p_nom)})" for x in plants.itertuples()
            ],
            "Gas suppliers, with their MW:": [
                f"{_toml(x.Index)} ({rough(x.p_nom)})" for x in suppliers.itertuples()
            ],
            "Gas nodes:": [_toml(node) for node in nodes],
            "Loads:": [_toml(load) for load in loads],
        },
    }
    if not (facts["plant"] and facts["gas_node"]):
        facts["coupling"] = ""
    elif is_uncoupled(n):
        facts["coupling"] = (
            "Nothing joins the two grids yet. Name the gas-fired units and their gas nodes."
        )
    if len(lookup.pipe_linepack(n)):
        facts["linepack"] = "The pipes have their own linepack, which `per_bar` would replace:"
    return facts


def _is_not_gas(carriers: pd.Series) -> pd.Series:
    return ~carriers.astype(str).str.contains("gas|cgt", case=False)


def _first(names: Any) -> str:
    return next(iter(names), "")
