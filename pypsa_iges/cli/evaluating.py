"""`pypsa-iges evaluate`."""

from argparse import Namespace

from pypsa_iges.cli import evidence, preparation, printout, targets
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.cli.figure_units import units_of
from pypsa_iges.cli.schedule_tables import without_noise
from pypsa_iges.report import write_report
from pypsa_iges.results.out_of_sample import LABELS, costed, evaluation_figures
from pypsa_iges.results.summary import summary
from pypsa_iges.studies.evaluate import evaluate

_LABELS = LABELS | {"objective": "the schedule's own objective"}


def run(arguments: Namespace) -> Answer:
    targets.require_file(arguments.output, "-o", ".csv", ".xlsx")
    targets.require_file(arguments.report, "--report", ".html", ".htm")
    n = preparation.open_result(arguments)
    samples = evidence.read_samples(n, arguments)
    table = without_noise(evaluate(n, samples, **evidence.evaluation_options(arguments)))
    targets.write_table(arguments.output, "replay", table)
    if arguments.report:
        write_report(n, arguments.report, replay=table)
    figures = evaluation_figures(table) | {"objective": summary(n)["objective"]}
    text = printout.aligned({_LABELS[key]: figure for key, figure in figures.items()})
    if left_out := len(table) - len(costed(table)):
        text += f"\n\n{left_out:,} samples have no cost, and are not in these figures."
    data = {"summary": figures, "replay": table.reset_index(), "units": units_of(figures, table)}
    return Answer(Exit.OK, text, data).having_written(arguments.output, arguments.report)
