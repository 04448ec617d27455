"""From the command line's network and config to a network that is ready to solve."""

import logging
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges import examples
from pypsa_iges.algorithms.options import Options
from pypsa_iges.cli.config import Config, read_config
from pypsa_iges.components import lookup
from pypsa_iges.components.demand import add_demand_response, add_load_shedding
from pypsa_iges.components.uncertainty import has_uncertainty, set_uncertainty
from pypsa_iges.errors import InputError, did_you_mean, name_key
from pypsa_iges.history import fit_uncertainty
from pypsa_iges.io import tables
from pypsa_iges.io.networks import read_network

logger = logging.getLogger("pypsa_iges")

READING = ("encoding", "decimal", "dayfirst")  # the flags that settle ambiguous files


def flags(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were given, as keywords."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _is_example(source: str) -> bool:
    return source in examples.EXAMPLES and not Path(source).exists()


def open_network(source: str, arguments: Namespace) -> Network:
    """A saved network, or else the bundled example of that name."""
    if _is_example(source):
        return examples.EXAMPLES[source]()
    if source.isidentifier() and not Path(source).exists():
        nearest = did_you_mean(source, [*examples.EXAMPLES, *map(str, Path().iterdir())])
        raise InputError(
            f"There is no file, folder or example {source!r}.{nearest} "
            f"The examples are {', '.join(examples.EXAMPLES)}."
        )
    return read_network(source, **flags(arguments, *READING))


def prepare(arguments: Namespace) -> tuple[Network, bool, dict[str, Any]]:
    """The network with its study applied, whether to solve it robustly, and with what options."""
    config = read_config(arguments.config, arguments.encoding) if arguments.config else {}
    n = open_network(arguments.network, arguments)
    if _is_example(arguments.network) and config.keys() <= {"solver"}:
        examples.add_study(n, response=True, deviation=0.1)
        logger.info("Using the example's own study: shedding, response, and loads within 10 %.")
    _apply(n, config, arguments)
    robust = has_uncertainty(n) and not arguments.deterministic
    if robust and lookup.shedders(n).empty:
        raise InputError(
            "A robust schedule needs a value of lost load. Add a [shedding] section to the config."
        )
    return n, robust, _solver_settings(config, arguments)


def _solver_settings(config: Config, arguments: Namespace) -> dict[str, Any]:
    """`[solver]` with the flags laid over it, checked before a model is built."""
    settings = config.get("solver", {}) | flags(arguments, "name", "method", "gap", "time_limit")
    name, options = settings.pop("name", "highs"), settings.pop("options", {})
    Options.checked(settings).with_solver(name, options)
    return {"solver_name": name, "solver_options": options, **settings}


def _apply(n: Network, config: Config, arguments: Namespace) -> None:
    reading = flags(arguments, *READING)
    for name, add in (
        ("shedding", partial(_add_shedding, n)),
        ("response", partial(_add_response, n)),
        ("uncertainty", partial(_add_uncertainty, n, reading)),
    ):
        given = config.get(name, [])
        try:
            for group in given if isinstance(given, list) else [given]:
                add(**group)
        except InputError as error:
            raise InputError(f"{arguments.config}: [{name}] {error}") from None


def _names(given: Any, known: pd.Index, what: str) -> list[str]:
    """The network's spelling of these names."""
    names = lookup.as_names(given)
    matches = tables.match_names(names, known)
    for name in names.difference(list(matches)):
        raise InputError(f"{name!r} is no {what} of the network.{did_you_mean(name, known)}")
    return [matches[name] for name in names]


def _loads(n: Network, given: Any) -> list[str]:
    """The loads meant by a list of names, or by one name, a carrier or "all"."""
    loads = n.c.loads.static.index
    if not isinstance(given, str) or given in loads:
        return _names(given, loads, "load")
    group, carriers = name_key(given), lookup.load_carriers(n)
    if group == "all":
        return list(loads)
    if len(chosen := loads[carriers.map(name_key) == group]):
        return list(chosen)
    if group in (lookup.ELECTRICITY, lookup.GAS):
        logger.warning("The config names the %s loads, and the network has none.", group)
        return []
    return _names(given, loads.union(carriers.dropna().unique()), "load or carrier")


def _add_shedding(
    n: Network, loads: Any = "all", values: dict[str, Any] | None = None, **by_carrier: float
) -> None:
    add_load_shedding(n, loads=_loads(n, loads), **by_carrier)
    if values:
        names = _names(values, n.c.loads.static.index, "load")
        own = dict(zip(names, values.values(), strict=True))
        add_load_shedding(n, own, own, loads=list(own))


def _add_response(n: Network, loads: Any = "all", **settings: Any) -> None:
    if "widths" in settings and not isinstance(settings["widths"], list):
        raise InputError("`widths` is a list, with a number for each of `bids`.")
    if names := _loads(n, loads):
        add_demand_response(n, names, **settings)


def _add_uncertainty(n: Network, reading: dict[str, Any], **settings: Any) -> None:
    if "errors" in settings:
        logger.info("%s", fit_uncertainty(n, **(reading | settings)).overview())
        return
    if "loads" in settings:
        settings["loads"] = _loads(n, settings["loads"])
    if "generators" in settings:
        known = n.c.generators.static.index
        settings["generators"] = _names(settings["generators"], known, "generator")
    set_uncertainty(n, **settings)
