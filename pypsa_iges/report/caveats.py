"""What a reader must know before trusting the figures."""

import math

from pypsa_iges.components import lookup
from pypsa_iges.plugin.discretisation import TOLERATED
from pypsa_iges.report.subject import Subject
from pypsa_iges.results.out_of_sample import NO_SHEDDING
from pypsa_iges.results.summary import uncertainty_has_changed
from pypsa_iges.results.text import count, early_end, number, percent

LARGE_FLOW_ERROR = 0.01


def cautions(schedule: Subject) -> list[str]:
    found = []
    if len(schedule.violations):
        found.append(
            f"The recheck found {count(len(schedule.violations), 'violation')}, listed under "
            "Tables. If the network was changed after the solve, solve it again."
        )
    if uncertainty_has_changed(schedule.n):
        found.append(
            "The uncertainty was changed after the solve, so the schedule was not made for the one "
            "on this page, and may not hold up to it. Solve again."
        )
    if reason := early_end(schedule.run["condition"]):
        gap = schedule.summary["gap"]
        found.append(f"{reason} The gap is {percent(gap) if math.isfinite(gap) else 'unknown'}.")
    shed = schedule.energy(schedule.shed(lookup.active(schedule.n, "Load"))).sum()
    if shed > NO_SHEDDING:
        found.append(f"The schedule sheds {number(shed)} MWh even if the forecast comes true.")
    if (error := schedule.summary["weymouth_error"]) > LARGE_FLOW_ERROR:
        found.append(
            f"The pressures imply pipe flows that are off by up to {percent(error)} of the largest "
            'flow. The method "auto" gives pressures that match the flows.'
        )
    if (error := schedule.summary.get("linepack_error", 0)) > TOLERATED:
        found.append(
            f"With one cell of linepack to a pipe, flows are off by up to {percent(error)} of the "
            "largest. Split the long pipes, and solve again."
        )
    solved, total = len(schedule.snapshots), len(schedule.n.snapshots)
    if solved < total:
        found.append(f"This covers the last solve only: {solved:,} of {total:,} snapshots.")
    if len(pieces := schedule.run["pieces"]) > 1:
        text = f"The schedule was solved in {len(pieces):,} pieces."
        if math.isfinite(schedule.summary["bound"]):
            text += " The bound and the gap take all but the last one as they are."
        if pieces.robust.any():
            text += (
                f" {pieces.kept[pieces.robust].sum():,} of its snapshots are robust, and each "
                "piece's penalty holds from the state that it began with."
            )
        found.append(text)
    return found
