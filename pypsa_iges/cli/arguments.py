"""The commands and their flags. Nothing here imports PyPSA, so --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from pypsa_iges.errors import InputError, did_you_mean

_EPILOG = """start with:
  pypsa-iges solve six_bus --report report.html

with your own grids:
  pypsa-iges import gas.net power.m --profiles loads.xlsx -o grids.nc
  pypsa-iges init grids.nc
  pypsa-iges solve grids.nc --config study.toml --compare --report report.html

exit codes: 0 done, 1 unexpected failure, 2 bad input, 3 infeasible,
  4 time limit without a schedule, 5 time limit with one, 130 interrupted"""
_TIMEZONE = "the clock that the snapshots keep, as Europe/Berlin"
_ERRORS = "CSV or Excel: actual minus forecast MW"
_RESULT = "a network saved by solve -o"
_NETWORK = "a .nc file, a CSV folder, anything else that PyPSA opens, or an example such as six_bus"


class _Parser(argparse.ArgumentParser):
    """Offers the nearest command or flag for a mistyped one."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self.commands: dict[str, _Parser] = {}

    def error(self, message: str) -> NoReturn:
        typed = re.search(r"(?:invalid choice: '|unrecognized arguments: )([\w-]+)", message)
        actions = [a for parser in (self, *self.commands.values()) for a in parser._actions]
        known = {word for a in actions for word in (*a.option_strings, *(a.choices or ()))}
        nearest = typed and did_you_mean(typed[1], known - {typed[1]}, form="{}")
        raise InputError(f"{message}.{nearest or f' See {self.prog} --help.'}")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The flags, with the `command` and the `module` that runs it."""
    parser = _Parser(
        prog="pypsa-iges",
        description="Robust day-ahead scheduling of coupled gas and power grids.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=version("pypsa-iges"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    parser.commands = commands.choices
    for name, module, add_flags, purpose in (
        ("import", "importing", _import, "convert the grids of other tools"),
        ("init", "starting", _init, "write a starter config, with a network's own names"),
        ("check", "checking", _check, "check a network, a config and any schedule; solve nothing"),
        ("solve", "solving", _solve, "find a schedule and its prices"),
        ("report", "reporting", _report, "write the report of a saved schedule"),
        ("evaluate", "evaluating", _evaluate, "evaluate a schedule out of sample"),
        (
            "compare",
            "comparing",
            _compare,
            "compare deterministic, robust and worst-case schedules",
        ),
        ("sweep", "sweeping", _sweep, "solve for several values of one key of the config"),
    ):
        command = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        command.set_defaults(command=name, module=module)
        add_flags(command)
        _messages(command)
    if "command" not in (arguments := parser.parse_args(words)):
        raise InputError(f"Give a command.\n\n{parser.format_help()}")
    return arguments


def _messages(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("messages").add_argument
    add("--json", action="store_true", help="print the answer as one JSON object")
    add("-q", "--quiet", action="store_true", help="show no progress")
    add("-v", "--verbose", action="store_true", help="show the libraries' logs, and tracebacks")


def _reading(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for files that are ambiguous")
    group.add_argument("--encoding", help="the code page of text that is not UTF-8, as cp1251")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is the 1st of February"
    )
    group.add_argument("--timezone", metavar="ZONE", help=_TIMEZONE)


def _study(command: argparse.ArgumentParser, deterministic: bool = True) -> None:
    add = command.add_argument
    add("network", metavar="NETWORK", help=_NETWORK)
    add("-c", "--config", type=_path, metavar="TOML", help="the study; see pypsa-iges init")
    if deterministic:
        add("--deterministic", action="store_true", help="set any uncertainty aside")


def _solver(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("in place of the config's [solver]").add_argument
    add("--method", choices=("auto", "paper"), help="default: auto")
    add("--gap", type=float, help="the relative gap at which to stop; default: 0.001")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--solver", dest="name", help="default: highs")


def _samples(command: argparse.ArgumentParser, as_flag: bool = True) -> None:
    add = command.add_argument_group("out-of-sample evaluation").add_argument
    add("--errors" if as_flag else "errors", type=_path, metavar="ERRORS", help=_ERRORS)
    add("--redispatch", choices=("causal", "optimal", "rule"), help="default: causal")
    add("--flow", choices=("exact", "cuts"), help="pipe physics; default: exact")
    add("--sheet", help="the sheet of a workbook that holds the errors")
    add("--unknown", choices=("raise", "ignore"), default="raise", help="columns of no known load")
    add("--gaps", choices=("drop", "raise"), default="drop", help="samples with a gap")
    _reading(command)


def _baselines(command: argparse.ArgumentParser) -> None:
    purpose = "also solve without robustness and without response, to show what each is worth"
    command.add_argument("--compare", action="store_true", help=purpose)


def _check(command: argparse.ArgumentParser) -> None:
    _study(command)
    _reading(command)


def _solve(command: argparse.ArgumentParser) -> None:
    _study(command)
    add = command.add_argument
    add("-o", "--output", type=_path, help="save the solved network: .nc, .xlsx or a CSV folder")
    add("--report", type=_path, metavar="HTML", help="write a self-contained report")
    add("--tables", type=_path, metavar="XLSX", help="write schedule and prices as a workbook")
    _baselines(command)
    _solver(command)
    _samples(command)


def _report(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("network", metavar="RESULT", help=_RESULT)
    add("-o", "--output", type=_path, default="report.html", help="default: report.html")
    _baselines(command)
    _samples(command)


def _evaluate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("network", metavar="RESULT", help=_RESULT)
    add("-o", "--output", type=_path, help="save a row for each sample: .csv or .xlsx")
    add("--report", type=_path, metavar="HTML", help="write the report, with this evaluation in it")
    _samples(command, as_flag=False)


def _compare(command: argparse.ArgumentParser) -> None:
    _study(command, deterministic=False)
    command.add_argument("-o", "--output", type=_path, help="save the table: .csv or .xlsx")
    _solver(command)
    _samples(command, as_flag=False)


def _sweep(command: argparse.ArgumentParser) -> None:
    _study(command)
    add = command.add_argument
    add("key", metavar="KEY", help="of the config, as uncertainty.gamma, or just gamma")
    add("values", nargs="+", metavar="VALUE", help="each written as in the config")
    add("-o", "--output", type=_path, help="save the table: .csv or .xlsx")
    _solver(command)
    _samples(command)


def _import(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    kinds = "pandapipes, pandapower, GasLib, matgas, MATPOWER, or GasPowerModels' three"
    add("files", nargs="+", type=_path, metavar="FILE", help=kinds)
    add("-o", "--output", type=_path, required=True, help="a .nc or .xlsx file, or a CSV folder")
    add("--into", metavar="NETWORK", help="start from this network, not from an empty one")
    add("--name", help="of the net, where the network has one of its name already")
    add("--profiles", type=_path, metavar="TABLE", help="load time series, as CSV or Excel")
    add("--profile-unit", metavar="UNIT", help="MW, kW, kg/s or factor")
    add("--sheet", help="the sheet of a workbook that holds the load profiles")
    add("--generator-profiles", type=_path, metavar="TABLE", help="available wind and solar output")
    add("--time-series", action="store_const", const=True, help="take the series of ConstControl")
    add = command.add_argument_group("gas nets").add_argument
    add("--scenario", type=_path, metavar="SCN", help="GasLib's; default: the one beside it")
    add("--hhv", type=float, metavar="MJ/KG", help="the higher heating value")
    add("--pressure-min", type=float, metavar="BAR", help="at every junction, absolute")
    add("--pressure-max", type=float, metavar="BAR", help="at every junction, absolute")
    add("--friction-model", metavar="NAME", help="for pandapipes: nikuradse, colebrook, ...")
    add("--gas-price", type=float, metavar="PRICE", help="of its supplies, for each MWh")
    add = command.add_argument_group("power nets").add_argument
    add("--committable", action="store_true", default=None, help="give units an on/off status")
    add("--power-price", type=float, metavar="PRICE", help="of supplies without a cost")
    add("--max-loading-percent", type=float, metavar="PERCENT", help="where none is stated")
    _reading(command)


def _init(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("network", nargs="?", metavar="NETWORK", help=f"{_NETWORK}; a name of another kind is PATH")
    add("path", nargs="?", type=_path, metavar="PATH", help="the config; default: study.toml")
    add("-o", "--output", type=_path, metavar="PATH", help="the same")
    add("--force", action="store_true", help="replace a file that exists")
    _reading(command)
