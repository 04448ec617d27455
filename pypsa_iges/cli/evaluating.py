"""`pypsa-iges evaluate`."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from pypsa_iges.cli import preparation, printout, targets
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.components import meta
from pypsa_iges.errors import InputError
from pypsa_iges.files import replacing
from pypsa_iges.io.errors_table import read_errors
from pypsa_iges.io.tables import writing
from pypsa_iges.results.out_of_sample import costed, replay_figures
from pypsa_iges.results.report import write_report
from pypsa_iges.results.summary import summary
from pypsa_iges.results.text import number
from pypsa_iges.studies.evaluate import evaluate

_LABELS = {
    "samples": "Samples",
    "samples_with_shedding": "  with shedding",
    "samples_not_balanced": "  not balanced",
    "mean_energy_shed": "Mean energy shed, MWh",
    "most_energy_shed": "Most energy shed, MWh",
    "mean_cost": "Mean total cost",
    "highest_cost": "Highest total cost",
    "objective": "The schedule's own objective",
}


def run(arguments: Namespace) -> Answer:
    targets.require_file(arguments.output, "-o", ".csv", ".xlsx")
    targets.require_file(arguments.report, "--report", ".html", ".htm")
    targets.require_apart([arguments.output], [arguments.errors, arguments.network])
    n = preparation.open_network(arguments.network, arguments)
    if meta.read(n, "result") is None:
        raise InputError(
            f"{arguments.network} holds no schedule. Save one first, with: "
            f"pypsa-iges solve {arguments.network} -o result.nc"
        )
    treatment = {key: getattr(arguments, key) for key in ("unknown", "gaps", "sheet", "timezone")}
    samples = read_errors(
        arguments.errors, n, **treatment, **preparation.reading_options(arguments)
    )
    replay = evaluate(
        n,
        samples,
        redispatch=arguments.redispatch,
        flow=arguments.flow,
        progress=not arguments.quiet,
    )
    if arguments.output:
        _save(replay, arguments.output)
    if arguments.report:
        write_report(n, arguments.report, replay=replay)
    figures = replay_figures(replay) | {"objective": summary(n)["objective"]}
    text = printout.aligned(
        {_LABELS[k]: f"{x:,}" if isinstance(x, int) else number(x) for k, x in figures.items()}
    )
    if len(left_out := replay.drop(costed(replay).index)):
        text += f"\n\n{len(left_out):,} samples have no cost, and are not in these figures."
    written = targets.written(arguments.output, arguments.report)
    data = {
        "summary": figures,
        "replay": printout.records(replay.reset_index()),
        "written": written,
    }
    return Answer(Exit.OK, text + targets.written_text(written), data)


def _save(replay: pd.DataFrame, path: Path) -> None:
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            writing.write_csv(replay, draft)
        else:
            writing.write_workbook({"replay": replay}, draft)
