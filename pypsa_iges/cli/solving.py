"""`pypsa-iges solve`."""

import logging
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.cli import preparation, printout, targets
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.errors import InputError
from pypsa_iges.files import replacing
from pypsa_iges.formulation.readiness import check
from pypsa_iges.io import networks
from pypsa_iges.io.tables.writing import write_workbook
from pypsa_iges.plugin.hooks import iges_deterministic, iges_dro
from pypsa_iges.results.explain import binding_limits, diagnose
from pypsa_iges.results.report import write_report
from pypsa_iges.results.summary import run_info, summary
from pypsa_iges.results.validation import validate

logger = logging.getLogger("pypsa_iges")

_EARLY_ENDS = {
    "time_limit": (Exit.TIME_LIMIT_WITH_SCHEDULE, "The time limit ended the search"),
    "user_interrupt": (Exit.INTERRUPTED, "The search was interrupted"),
    "suboptimal": (Exit.OK, "The bound could not be closed any further"),
}


def run(arguments: Namespace) -> Answer:
    if arguments.output:
        networks.require_target(arguments.output)
    targets.require_file(arguments.report, "--report", ".html", ".htm")
    targets.require_file(arguments.tables, "--tables", ".xlsx")
    targets.require_apart([arguments.tables], [arguments.network])
    if (
        arguments.tables
        and arguments.output
        and arguments.tables.resolve() == arguments.output.resolve()
    ):
        raise InputError(f"-o and --tables both name {arguments.tables}. Give each its own file.")
    n, robust, settings = preparation.prepare(arguments)
    check(n, robust)
    status, condition = _optimize(n, robust, **settings)
    if status != "ok":
        return _no_schedule(n, condition)
    # The network first: it must not be lost if a picture fails.
    if arguments.output:
        networks.write_network(n, arguments.output)
    found = printout.schedule_tables(n)
    if arguments.tables:
        with replacing(arguments.tables) as draft:
            write_workbook(_sheets(n, found), draft)
    if arguments.report:
        logger.info("Drawing the report.")
        write_report(n, arguments.report)
    written = targets.written(arguments.output, arguments.tables, arguments.report)
    return _answer(n, condition, found, written)


def _optimize(
    n: Network, robust: bool, solver_name: str, solver_options: dict[str, Any], **options: Any
) -> tuple[str, str]:
    hook = partial(iges_dro if robust else iges_deterministic, **options)
    with _holding_warnings() as held:
        status, condition = n.optimize(
            extra_functionality=hook, solver_name=solver_name, solver_options=solver_options
        )
    # The hooks log their diagnosis, which the answer gives in full.
    told = set(diagnose(n).message) if _is_diagnosed(condition) else set()
    for message in held:
        if message not in told and not message.startswith("diagnose("):
            logger.warning("%s", message)
    return status, condition


@contextmanager
def _holding_warnings() -> Iterator[list[str]]:
    held: list[str] = []

    def passes(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            held.append(record.getMessage())
        return record.levelno != logging.WARNING

    logger.addFilter(passes)
    try:
        yield held
    finally:
        logger.removeFilter(passes)


def _is_diagnosed(condition: str) -> bool:
    """After "other" the search found no schedule, but could not prove that none exists."""
    return "infeasible" in condition or condition == "other"


def _no_schedule(n: Network, condition: str) -> Answer:
    if condition == "time_limit":
        message = "The time limit passed before any schedule was found. Raise --time-limit."
        return Answer.failure(Exit.TIME_LIMIT, message, condition=condition)
    if condition == "user_interrupt":
        message = "Interrupted before any schedule was found."
        return Answer.failure(Exit.INTERRUPTED, message, condition=condition)
    if condition == "unbounded":
        message = "The cost has no lower bound. Look for a negative cost without a limit."
        return Answer.failure(Exit.BAD_INPUT, message, condition=condition)
    if not _is_diagnosed(condition):
        message = f"The solver stopped without a schedule ({condition})."
        return Answer.failure(Exit.FAILED, message, condition=condition)
    verdict = "No schedule was found." if condition == "other" else "No schedule exists."
    causes = diagnose(n)
    message = f"{verdict}\n{printout.bullets(list(causes.message))}".rstrip()
    return Answer.failure(
        Exit.INFEASIBLE, message, condition=condition, diagnosis=printout.records(causes)
    )


def _sheets(n: Network, found: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {
        "summary": summary(n).rename_axis("key").to_frame("value"),
        **{key: table.rename_axis(columns=None) for key, table in found.items() if not table.empty},
        "binding_limits": binding_limits(n).set_index("snapshot"),
    }


def _answer(
    n: Network, condition: str, found: dict[str, pd.DataFrame], written: list[str]
) -> Answer:
    run, violations = run_info(n), validate(n)
    code, reason = _EARLY_ENDS.get(condition, (Exit.OK, ""))
    text = printout.schedule_text(n, found)
    if reason:
        text += f"\n\n{reason}. A cheaper schedule may exist, within the gap."
    if len(violations):
        code = Exit.FAILED
        lines = printout.bullets(printout.violation_lines(violations))
        text += f"\n\nDo not rely on this schedule. The recheck found violations:\n{lines}"
    data = {
        "condition": condition,
        "robust": run["robust"],
        "method": run["method"],
        "summary": summary(n).to_dict(),
        "seconds": run["seconds"],
        "snapshots": list(run["snapshots"]),
        **{key: table.to_dict("list") for key, table in found.items()},
        "violations": printout.records(violations),
        "written": written,
    }
    return Answer(code, text + targets.written_text(written), data)
