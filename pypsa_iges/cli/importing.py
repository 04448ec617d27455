"""`pypsa-iges import`."""

import json
import logging
from argparse import Namespace
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_iges.cli import preparation, printout
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.errors import InputError
from pypsa_iges.io import networks, sources, tables
from pypsa_iges.io.import_report import import_report
from pypsa_iges.io.multinet import from_multinet
from pypsa_iges.io.pandapipes import from_pandapipes
from pypsa_iges.io.pandapower import from_pandapower
from pypsa_iges.io.profiles import attach_profiles

logger = logging.getLogger("pypsa_iges")

GAS, POWER, BOTH = "pandapipesNet", "pandapowerNet", "MultiNet"
_FLAGS = {
    GAS: ("hhv", "pressure_min", "pressure_max", "gas_price"),
    POWER: ("committable", "max_loading_percent", "power_price"),
}
_KEYWORDS = {"gas_price": "marginal_cost", "power_price": "marginal_cost"}  # where they differ


def run(arguments: Namespace) -> Answer:
    networks.require_target(arguments.output)
    if arguments.profile_unit and not arguments.profiles:
        raise InputError("--profile-unit needs --profiles. Give the table too.")
    kinds = [_kind(path) for path in arguments.files]
    for kind in _FLAGS.keys() - kinds if BOTH not in kinds else ():
        for flag in preparation.flags(arguments, *_FLAGS[kind]):
            raise InputError(f"--{flag.replace('_', '-')} is for a {kind}, and no file holds one.")
    n = preparation.open_network(arguments.into, arguments) if arguments.into else Network()
    if not arguments.into:
        n.name = arguments.files[0].stem
    for path, kind in zip(arguments.files, kinds, strict=True):
        logger.info("Importing %s.", path)
        try:
            _convert(n, path, kind, arguments)
        except ImportError as error:
            raise InputError(str(error)) from None
    if arguments.profiles:
        reading = preparation.flags(arguments, "timezone", *preparation.READING)
        attach_profiles(n, arguments.profiles, arguments.profile_unit, **reading)
    networks.write_network(n, arguments.output)
    data = {"contents": printout.contents(n), "import_report": import_report(n)}
    return Answer(Exit.OK, printout.contents_text(n), data).having_written(arguments.output)


def _kind(path: Path) -> str:
    """The class that the file names, read without building it."""
    remedy = "Save the net with to_json of pandapipes or pandapower."
    try:
        found = json.loads(tables.read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not JSON ({error}). {remedy}") from None
    if isinstance(found, dict):
        # Early releases wrote the tables without a class around them.
        kind = found.get("_class") or (GAS if "junction" in found else "bus" in found and POWER)
        if kind in (GAS, POWER, BOTH):
            return str(kind)
    raise InputError(f"{path} holds no net. {remedy}")


def _convert(n: Network, path: Path, kind: str, arguments: Namespace) -> None:
    def options(kind: str) -> dict[str, Any]:
        given = preparation.flags(arguments, "time_series", *_FLAGS.get(kind, ()))
        return {_KEYWORDS.get(flag, flag): value for flag, value in given.items()}

    if kind == BOTH:
        multinet = sources.open_net(path, BOTH)
        by_net = {name: options(sources.kind_of(net)) for name, net in multinet["nets"].items()}
        from_multinet(multinet, n, options=by_net)
    else:
        (from_pandapipes if kind == GAS else from_pandapower)(path, n, **options(kind))
