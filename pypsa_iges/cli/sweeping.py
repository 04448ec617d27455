"""`pypsa-iges sweep`."""

import logging
import re
import tomllib
from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.cli import endings, evidence, preparation, printout, targets
from pypsa_iges.cli.config import Config, as_key, check_section
from pypsa_iges.cli.console import Answer, Exit, quoted
from pypsa_iges.cli.figure_units import units_of
from pypsa_iges.cli.preparation import SOLVER_FLAGS, Study
from pypsa_iges.cli.schedule_tables import without_noise
from pypsa_iges.cli.schema import SECTIONS
from pypsa_iges.components import lookup
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.components.uncertainty import restate_uncertainty
from pypsa_iges.errors import InputError, did_you_mean
from pypsa_iges.formulation.readiness import check
from pypsa_iges.results.out_of_sample import evaluation_figures
from pypsa_iges.results.summary import summary
from pypsa_iges.results.text import COST_PARTS
from pypsa_iges.results.validation import validate
from pypsa_iges.studies.evaluate import evaluate

logger = logging.getLogger("pypsa_iges")

_EVALUATED = ["mean_cost", "mean_redispatch_cost", "mean_energy_shed", "samples_not_balanced"]
_PRINTED = ["objective", *COST_PARTS, "unit_hours", "gap", *_EVALUATED, "condition"]


def run(arguments: Namespace) -> Answer:
    targets.require_file(arguments.output, "-o", ".csv", ".xlsx")
    section, key = _place(arguments.key)
    values = [_value(typed) for typed in arguments.values]
    config = preparation.open_config(arguments)
    n = preparation.open_network(arguments.network, arguments)
    # Every value is checked before the first is solved.
    studies = [_study(detached_copy(n), config, section, key, x, arguments) for x in values]
    _require_effect(studies[0], section, key, arguments)
    samples = evidence.open_samples(studies[0].n, arguments, studies[0].robust)
    settings = _shared_settings(studies)
    rows: list[dict[str, Any]] = []
    while studies and not (rows and rows[-1]["condition"] == "user_interrupt"):
        logger.info("Solving for %s = %s.", key, arguments.values[len(rows)])
        rows.append(_row(studies.pop(0), samples, arguments))
    labels = [x if pd.api.types.is_scalar(x) else str(x) for x in values[: len(rows)]]
    table = without_noise(pd.DataFrame(rows, pd.Index(labels, dtype=object, name="value")))
    targets.write_table(arguments.output, "sweep", table)

    shown = printout.table_text(table[[column for column in _PRINTED if column in table]])
    text = f"For each value of {section}.{key}\n{shown}\n\n{printout.settings_text(settings)}"
    code = endings.of_several(table.condition, ["objective" in row for row in rows])
    if any(row.get("violation_count") for row in rows):
        code = Exit.FAILED
        text += "\n\nDo not rely on this table. The recheck found violations; solve shows them."
    data = {"key": f"{section}.{key}", "sweep": table.reset_index(), "settings": settings}
    return Answer(code, text, data | {"units": units_of(table)}).having_written(arguments.output)


def _place(typed: str) -> tuple[str, str]:
    """The section and the key. The section may be left out where only one has the key."""
    if as_key(typed) == "gas_price":  # as `import` calls it
        raise InputError("Give gas_supplier.marginal_cost for the price of gas.")
    section, _, key = as_key(typed).rpartition(".")
    known = [f"{name}.{each}" for name, keys in SECTIONS.items() for each in keys]
    if f"{section}.{key}" in known or section in ("gas_unit", "gas_supplier"):
        return section, key
    homes = [] if section else [name for name, keys in SECTIONS.items() if key in keys]
    if len(homes) == 1:
        return homes[0], key
    if homes:
        raise InputError(f"Give {' or '.join(f'{name}.{key}' for name in homes)}, not {typed}.")
    bare = [place.partition(".")[2] for place in known]
    advice = did_you_mean(typed, known + bare, form="{}") or " Give one such as uncertainty.gamma."
    raise InputError(f"{typed} is no key of the config.{advice}")


def _value(typed: str) -> Any:
    if re.fullmatch(r"[-+\d.]*\d,[-+\d.,]*", typed):
        raise InputError(f"{typed}: write numbers with a decimal point, and spaces between them.")
    try:
        return tomllib.loads(f"value = {typed}")["value"]
    except tomllib.TOMLDecodeError:
        # The shell takes the quotation marks off a text.
        return float(typed) if re.fullmatch(r"[-+]?\.\d+", typed) else typed


def _study(
    n: Network, config: Config, section: str, key: str, value: Any, arguments: Namespace
) -> Study:
    """With the key set in every group of its section, or else in the network's own settings."""
    groups = [group | {key: value} for group in config.sections.get(section, [])]
    try:
        groups = groups or _without_section(n, section, key, value, arguments)
        for group in groups:
            check_section(section, group)
    except InputError as error:
        raise InputError(f"{section}.{key}: {error}") from None
    # The value stands on no line of the file.
    lines = {place: x for place, x in config.lines.items() if place[0] != section}
    changed = replace(config, sections=config.sections | {section: groups}, lines=lines)
    if not groups:
        del changed.sections[section]
    study = preparation.configured(n, changed, arguments)
    check(n, study.robust)
    return study


def _without_section(
    n: Network, section: str, key: str, value: Any, arguments: Namespace
) -> list[dict[str, Any]]:
    if section in ("solver", "linepack", "split_pipes"):
        return [{key: value}]
    if section == "gas_supplier" and len(lookup.gas_suppliers(n)):
        return [{"name": "all", key: value}]
    if section == "shedding" and key in (lookup.ELECTRICITY, lookup.GAS):
        return [{"loads": key, key: value}]
    if section == "uncertainty" and restate_uncertainty(n, key, value):
        return []
    raise InputError(
        f"the config has no [{section}] to change. Add one, or start from: "
        f"pypsa-iges init {quoted(arguments.network)}"
    )


def _require_effect(study: Study, section: str, key: str, arguments: Namespace) -> None:
    if section == "solver" and key in preparation.flags(arguments, *SOLVER_FLAGS):
        raise InputError(f"{SOLVER_FLAGS[key]} would replace every value. Leave it out.")
    if section == "uncertainty" and not study.robust:
        raise InputError("--deterministic sets every value aside. Leave it out.")


def _shared_settings(studies: list[Study]) -> pd.DataFrame:
    first = studies[0].settings
    same = [first.merge(x.settings, "left", indicator=True)["_merge"] == "both" for x in studies]
    shared = pd.concat(same, axis=1).all(axis=1)
    return first.assign(source=first.source.where(shared, "swept; this is the first value"))


def _row(study: Study, samples: pd.DataFrame | None, arguments: Namespace) -> dict[str, Any]:
    status, condition = endings.solve(study.n, study.robust, **study.options)
    if status != "ok":
        return {"condition": condition}
    row = summary(study.n).to_dict() | {"violation_count": len(validate(study.n))}
    if samples is not None and condition != "user_interrupt":
        days = evaluate(study.n, samples, **evidence.evaluation_options(arguments))
        row |= {key: evaluation_figures(days)[key] for key in _EVALUATED}
    return row | {"condition": condition}
