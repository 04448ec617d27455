"""From the command line's network, config and flags to a study that is ready to solve."""

import logging
from argparse import Namespace
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges import examples
from pypsa_iges.algorithms.options import Options
from pypsa_iges.cli import sections, targets
from pypsa_iges.cli.config import Config, Entries, read_config
from pypsa_iges.components import lookup, meta
from pypsa_iges.components.uncertainty import has_uncertainty
from pypsa_iges.errors import InputError, did_you_mean, name_list
from pypsa_iges.examples.study import BIDS, LOST_LOAD
from pypsa_iges.io.networks import read_network
from pypsa_iges.results.assumptions import assumptions

logger = logging.getLogger("pypsa_iges")

READING = ("encoding", "decimal", "dayfirst")  # the flags that settle ambiguous files
SOLVER_FLAGS = {
    "name": "--solver",
    "method": "--method",
    "gap": "--gap",
    "time_limit": "--time-limit",
}
EXAMPLE_STUDY: dict[str, list[Entries]] = {
    "shedding": [dict(LOST_LOAD)],
    "response": [{"loads": key, "share": 0.2, "bids": x.tolist()} for key, x in BIDS.items()],
    "uncertainty": [{"deviation": 0.1, "gamma": 0.4}],
}
Origins = dict[str, dict[str, str]]  # by section and by a component's name


@dataclass
class Study:
    """A network with its config applied. `settings` says what holds, and where it came from."""

    n: Network
    robust: bool
    options: dict[str, Any]
    settings: pd.DataFrame


def flags(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were given, as keywords."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def is_example(source: str) -> bool:
    return source in examples.EXAMPLES and not Path(source).exists()


def open_network(source: str, arguments: Namespace) -> Network:
    """A saved network, or else the bundled example of that name."""
    if is_example(source):
        return examples.EXAMPLES[source]()
    if source.isidentifier() and not Path(source).exists():
        nearest = did_you_mean(source, [*examples.EXAMPLES, *map(str, Path().iterdir())])
        raise InputError(
            f"There is no file, folder or example {source!r}.{nearest} "
            f"The examples are {', '.join(examples.EXAMPLES)}."
        )
    if Path(source).suffix.lower() in (".m", ".net"):
        raise InputError(f"Convert {source} first, with: pypsa-iges import {source} -o grids.nc")
    return read_network(source, **flags(arguments, *READING))


def open_result(arguments: Namespace) -> Network:
    """A network that holds a schedule."""
    n = open_network(arguments.network, arguments)
    if meta.read(n, "result") is None:
        raise InputError(
            f"{arguments.network} holds no schedule. Save one first, with: "
            f"pypsa-iges solve {arguments.network} -o result.nc"
        )
    return n


def open_config(arguments: Namespace) -> Config:
    """The config; for a bundled example, with that example's study unless it states its own."""
    config = read_config(arguments.config, arguments.encoding) if arguments.config else Config()
    targets.require_safe(arguments, config)
    if not is_example(arguments.network):
        return config
    if config.sections.keys().isdisjoint(EXAMPLE_STUDY):
        return replace(config, sections=EXAMPLE_STUDY | config.sections)
    if left_out := [f"[{name}]" for name in EXAMPLE_STUDY if name not in config.sections]:
        logger.warning(
            "%s states a study, so the example's own is not used, and this run has no %s. "
            "pypsa-iges init %s writes all its sections.",
            *(config.path, " and no ".join(left_out), arguments.network),
        )
    return config


def prepare(arguments: Namespace) -> Study:
    config = open_config(arguments)
    return configured(open_network(arguments.network, arguments), config, arguments)


def configured(n: Network, config: Config, arguments: Namespace) -> Study:
    """Apply the config to this network, and lay the flags over its `[solver]`."""
    origins = _apply(n, config, arguments)
    deterministic = getattr(arguments, "deterministic", False)
    robust = has_uncertainty(n) and not deterministic
    if robust and lookup.shedders(n).empty:
        raise InputError(
            "A robust schedule needs a value of lost load. Add a [shedding] section to the config."
        )
    _warn_if_uncoupled(n)
    rows, held = [], "example" if is_example(arguments.network) else "network"
    for each in assumptions(n):
        sources = sorted({origins[each.kind].get(name, held) for name in each.names}) or [held]
        rows.append((each.subject, each.text, " and ".join(sources)))
    if deterministic:
        rows[-1] = ("uncertainty", "set aside", "flag")
    if parts := origins["split_pipes"]:
        rows.insert(0, ("split pipes", f"into {len(parts):,} parts", "config"))
    options, solver_rows = _solver(config, arguments)
    settings = pd.DataFrame(rows + solver_rows, columns=["setting", "value", "source"])
    return Study(n, robust, options, settings)


def _apply(n: Network, config: Config, arguments: Namespace) -> Origins:
    origins: Origins = defaultdict(dict)
    for section, apply in sections.APPLY.items():
        groups = config.sections.get(section, [])
        source = "example" if groups is EXAMPLE_STUDY.get(section) else "config"
        for group, entries in enumerate(groups):
            reading = flags(arguments, "timezone", *READING) if "errors" in entries else {}
            with config.blaming(section, group, entries):
                names = apply(n, **(reading | entries))
            if section == "response" and (twice := [x for x in names if x in origins[section]]):
                where, loads = config.where(section, group), name_list(twice, 3)
                logger.warning("%s is laid over an earlier group for %s.", where, loads)
            origins[section] |= dict.fromkeys(names, source)
            if section == "shedding":
                origins[section] |= dict.fromkeys(_at_default_value(n, names, entries), "default")
    if packed := origins["linepack"]:
        parts = [x for x in origins["split_pipes"] if x.rpartition(" part ")[0] in packed]
        packed |= dict.fromkeys(parts, "config")
    return origins


def _at_default_value(n: Network, loads: pd.Index, entries: Entries) -> pd.Index:
    keys = sections.value_keys(n, loads)
    named = sections.valued_loads(n, entries.get("values", {}))
    return loads[~keys.isin(list(entries)).to_numpy()].difference(list(named))


def is_uncoupled(n: Network) -> bool:
    """Whether there is a gas grid and a power grid, with nothing between them."""
    carriers = lookup.bus_carriers(n)
    for component in ("Link", "Process"):
        ports = lookup.active_table(n, component).filter(regex=r"^bus\d+$")
        if (ports.map(carriers.get).nunique(axis=1) > 1).any():
            return False
    return {lookup.GAS, lookup.ELECTRICITY} <= set(carriers)


def _warn_if_uncoupled(n: Network) -> None:
    if is_uncoupled(n):
        logger.warning(
            "Nothing joins the gas grid to the power grid. Name the gas-fired units under "
            "[[gas_unit]] in the config; pypsa-iges init NETWORK writes one to start from."
        )


def _solver(config: Config, arguments: Namespace) -> tuple[dict[str, Any], list[tuple]]:
    """The keywords of a solve, checked before a model is built, and their rows of settings."""
    (stated,), given = config.sections.get("solver", [{}]), flags(arguments, *SOLVER_FLAGS)
    for key, value in given.items():
        try:
            _effective({key: value})
        except InputError as error:
            raise InputError(f"{SOLVER_FLAGS[key]}: {error}") from None
    settings = stated | given
    with config.blaming("solver", 0, stated):
        used = _effective(settings)
    shown = {"name": "highs", "method": "auto"} | settings | {"gap": used.gap}
    shown |= {} if used.time_limit is None else {"time_limit": used.time_limit}
    rows = []
    for key, value in shown.items():
        source = "flag" if key in given else "config" if key in stated else "default"
        if key in ("gap", "time_limit") and value != getattr(
            _effective(settings | {"options": {}}), key
        ):
            source = "config, under `options`"
        elif key in given and stated.get(key, value) != value:
            source += f", in place of the config's {stated[key]}"
        rows.append(
            ({"name": "solver", "options": "solver options"}.get(key, key), str(value), source)
        )
    name, options = settings.pop("name", "highs"), settings.pop("options", {})
    return {"solver_name": name, "solver_options": options, **settings}, rows


def _effective(settings: Entries) -> Options:
    ours = {key: value for key, value in settings.items() if key not in ("name", "options")}
    return Options.checked(ours).with_solver(settings.get("name"), settings.get("options", {}))[0]
