"""`pypsa-iges solve`."""

import logging
from argparse import Namespace

from pypsa_iges.cli import endings, evidence, preparation, printout, schedule_tables, targets
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.cli.figure_units import units_of
from pypsa_iges.cli.preparation import Study
from pypsa_iges.cli.remedies import in_cli_terms
from pypsa_iges.files import replacing
from pypsa_iges.formulation.readiness import check
from pypsa_iges.io import networks
from pypsa_iges.io.tables.writing import write_workbook
from pypsa_iges.results.bottlenecks import bottlenecks
from pypsa_iges.results.summary import summary
from pypsa_iges.results.text import early_end
from pypsa_iges.results.validation import validate
from pypsa_iges.results.view import ScheduleView

logger = logging.getLogger("pypsa_iges")


def run(arguments: Namespace) -> Answer:
    output, tables, report = arguments.output, arguments.tables, arguments.report
    _check_targets(arguments)
    study = preparation.prepare(arguments)
    check(n := study.n, study.robust)
    samples = evidence.open_samples(n, arguments, study.robust)
    status, condition = endings.solve(n, study.robust, **study.options)
    if status != "ok":
        answer = endings.no_schedule(n, condition)
        answer.text = printout.settings_text(study.settings)
        answer.data["settings"] = study.settings
        return answer
    # The network first: it must not be lost if a later step fails.
    if output:
        networks.write_network(n, output)
    schedule = ScheduleView(n)
    found = schedule_tables.by_snapshot(schedule)
    if tables:
        with replacing(tables) as draft:
            write_workbook(schedule_tables.workbook(schedule, found, study.settings), draft)
    answer = _answer(study, schedule, condition, found)
    further = evidence.Evidence()
    if answer.code not in (Exit.INTERRUPTED, Exit.FAILED):
        try:
            further = evidence.gather(n, samples, arguments, **study.options)
        except KeyboardInterrupt:
            answer.code = Exit.INTERRUPTED
            answer.text += "\n\nInterrupted before the schedule was compared or evaluated."
    further.add_to(answer)
    if report:
        further.write_report(n, report)
    return answer.having_written(output, tables, report)


def _check_targets(arguments: Namespace) -> None:
    output, tables = arguments.output, arguments.tables
    if output:
        networks.require_target(output)
    targets.require_file(arguments.report, "--report", ".html", ".htm")
    targets.require_file(tables, "--tables", ".xlsx")


def _answer(
    study: Study, schedule: ScheduleView, condition: str, found: schedule_tables.Tables
) -> Answer:
    n, run, code = schedule.n, schedule.run, endings.WITH_SCHEDULE.get(condition, Exit.OK)
    text = f"{printout.schedule_text(schedule, found)}\n\n{printout.settings_text(study.settings)}"
    if reason := early_end(condition):
        text += f"\n\n{reason}"
    if len(violations := validate(n)):
        code, lines = Exit.FAILED, printout.violations_text(violations)
        text += f"\n\nDo not rely on this schedule. The recheck found violations:\n{lines}"
    if open_gap := run["open_gap"]:
        open_gap["message"] = in_cli_terms(open_gap["message"], "solve")
    figures = summary(n)
    data = {
        "condition": condition,
        "robust": run["robust"],
        "method": run["method"],
        "settings": study.settings,
        "summary": figures.to_dict(),
        "seconds": run["seconds"],
        "convergence": run["convergence"],
        "open_gap": open_gap,
        "snapshots": list(run["snapshots"]),
        **{key: table.to_dict("list") for key, table in found.items()},
        "bottlenecks": bottlenecks(n),
        "violations": violations,
        "units": units_of(figures.index, found, ["seconds", "at_stake"]),
    }
    return Answer(code, text, data)
