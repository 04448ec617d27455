"""From the command line's network and config to a network that is ready to solve."""

import logging
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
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

_EXAMPLE_DEVIATION = 0.1  # the paper's


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The flags that settle ambiguous files."""
    return {key: getattr(arguments, key) for key in ("encoding", "decimal", "dayfirst")}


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
    return read_network(source, **reading_options(arguments))


def prepare(arguments: Namespace) -> tuple[Network, bool, dict[str, Any]]:
    """The network with its study applied, whether to solve it robustly, and with what options."""
    config = read_config(arguments.config, arguments.encoding) if arguments.config else {}
    n = open_network(arguments.network, arguments)
    if _is_example(arguments.network) and config.keys() <= {"solver"}:
        examples.add_study(n, response=True, deviation=_EXAMPLE_DEVIATION)
        logger.info(
            "Using the example's own study: shedding, response, and loads within %g %%.",
            100 * _EXAMPLE_DEVIATION,
        )
    _apply(n, config, arguments)
    robust = has_uncertainty(n) and not arguments.deterministic
    if robust and lookup.shedders(n).empty:
        raise InputError(
            "A robust schedule needs a value of lost load. Add a [shedding] section to the config."
        )
    return n, robust, _solver_settings(config, arguments)


def _solver_settings(config: Config, arguments: Namespace) -> dict[str, Any]:
    """`[solver]` with the flags laid over it, checked before a model is built."""
    flags = {key: getattr(arguments, key, None) for key in ("name", "method", "gap", "time_limit")}
    settings = config.get("solver", {}) | {key: x for key, x in flags.items() if x is not None}
    name, options = settings.pop("name", "highs"), settings.pop("options", {})
    Options.checked(settings).with_solver(name, options)
    return {"solver_name": name, "solver_options": options, **settings}


def _apply(n: Network, config: Config, arguments: Namespace) -> None:
    @contextmanager
    def section(name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{arguments.config}: [{name}] {error}") from None

    with section("shedding"):
        if "shedding" in config:
            _add_shedding(n, **config["shedding"])
    with section("response"):
        for group in config.get("response", ()):
            _add_response(n, **group)
    with section("uncertainty"):
        if "uncertainty" in config:
            _add_uncertainty(n, config["uncertainty"], reading_options(arguments))


def _names(given: Any, known: pd.Index, what: str) -> list[str]:
    """The network's spelling of these names."""
    names = lookup.as_names(given)
    matches = tables.match_names(names, known)
    for name in names.difference(list(matches)):
        raise InputError(f"{name!r} is no {what} of the network.{did_you_mean(name, known)}")
    return [matches[name] for name in names]


def _loads(n: Network, given: Any) -> list[str]:
    """The loads meant by a list of names, or by one name, a carrier or "all"."""
    if isinstance(given, str) and given not in n.c.loads.static.index:
        group, carriers = name_key(given), n.c.loads.static.bus.map(lookup.bus_carriers(n))
        if group == "all":
            return list(n.c.loads.static.index)
        chosen = n.c.loads.static.index[carriers.map(name_key) == group]
        if len(chosen):
            return list(chosen)
        if group in (lookup.ELECTRICITY, lookup.GAS):
            logger.warning("The config names the %s loads, and the network has none.", group)
            return []
        return _names(
            given, n.c.loads.static.index.union(carriers.dropna().unique()), "load or carrier"
        )
    return _names(given, n.c.loads.static.index, "load")


def _add_shedding(
    n: Network, loads: Any = "all", values: dict[str, Any] | None = None, **by_carrier: float
) -> None:
    add_load_shedding(n, loads=_loads(n, loads), **by_carrier)
    if values:
        own = dict(
            zip(_names(values, n.c.loads.static.index, "load"), values.values(), strict=True)
        )
        add_load_shedding(n, own, own, loads=list(own))


def _add_response(n: Network, loads: Any = "all", **settings: Any) -> None:
    if "widths" in settings and not isinstance(settings["widths"], list):
        raise InputError("`widths` is a list, with a number for each of `bids`.")
    if names := _loads(n, loads):
        add_demand_response(n, names, **settings)


def _add_uncertainty(n: Network, settings: dict[str, Any], reading: dict[str, Any]) -> None:
    if "errors" in settings:
        report = fit_uncertainty(n, **(reading | settings))
        logger.info("%s", report.overview())
        return
    named: dict[str, Any] = {}
    if "loads" in settings:
        named["loads"] = _loads(n, settings["loads"])
    if "generators" in settings:
        named["generators"] = _names(
            settings["generators"], n.c.generators.static.index, "generator"
        )
    set_uncertainty(n, **(settings | named))
