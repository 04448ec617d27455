"""`pypsa-iges compare`."""

from argparse import Namespace

from pypsa_iges.cli import endings, evidence, preparation, printout, targets
from pypsa_iges.cli.console import Answer
from pypsa_iges.cli.figure_units import units_of
from pypsa_iges.cli.schedule_tables import without_noise
from pypsa_iges.studies.compare import TAIL, compare

_KEY = (
    "base_cost is for the forecast, and penalty the expected shedding that the schedule allows for."
    f"\nThe next six are out of sample; tail_cost is the mean of the dearest {100 * TAIL:g} %."
)


def run(arguments: Namespace) -> Answer:
    targets.require_file(arguments.output, "-o", ".csv", ".xlsx")
    study = preparation.prepare(arguments)
    samples = evidence.read_samples(study.n, arguments)
    how = evidence.evaluation_options(arguments)
    table = without_noise(compare(study.n, samples, **how, **study.options))
    targets.write_table(arguments.output, "comparison", table)
    text = "\n\n".join([printout.table_text(table), _KEY, printout.settings_text(study.settings)])
    data = {"comparison": table.reset_index(), "settings": study.settings, "units": units_of(table)}
    code = endings.of_several(table.condition, table.base_cost.notna())
    return Answer(code, text, data).having_written(arguments.output)
