"""What risk remains: what the uncertainty promises, and what was seen out of sample."""

from typing import Any

from pypsa_iges.components import lookup
from pypsa_iges.report.card import Card
from pypsa_iges.report.subject import Subject
from pypsa_iges.results.out_of_sample import evaluation_figures
from pypsa_iges.results.text import count, number, rough
from pypsa_iges.studies.baselines import WITHOUT_RESPONSE, WITHOUT_ROBUSTNESS

TITLE = "What risk remains"
_CHECKS = {
    "proven": "The risk is proven for every error in the set.",
    "checked at points": "Real gas flow is checked at the extreme errors of the set.",
}
_RELAXED = "Redispatch is checked with a relaxed pipe law."


def remaining_risk(schedule: Subject) -> Card:
    baselines = (WITHOUT_ROBUSTNESS, WITHOUT_RESPONSE) if schedule.baselines else ()
    figures = {
        name: evaluation_figures(table)
        for name, table in schedule.evaluations.items()
        if name not in baselines
    }
    evaluated = [_evaluated(name, each) for name, each in figures.items()]
    penalty, seen = schedule.summary["penalty"], _seen_out_of_sample(list(figures.values()))
    if not schedule.run["robust"]:
        reason = "The schedule is made for the forecast alone, and may shed if loads stray from it."
        return Card(TITLE, f"Not hedged; {seen}" if seen else "Not hedged", [reason, *evaluated])
    if (planned := schedule.summary["shedding_cost"]) >= 0.005:
        headline = f"Lost load worth {rough(planned + penalty)}" + (f"; {seen}" if seen else "")
        reason = (
            f"Even the forecast cannot be served: the schedule sheds load worth {rough(planned)}. "
            f"Under the stated uncertainty, at most {rough(penalty)} more is shed on average."
        )
    elif abs(penalty) < 0.005:
        headline = seen.capitalize() or "No shedding expected"
        reason = "Within the stated uncertainty, redispatch can serve all load."
    else:
        headline = f"Lost load worth {rough(penalty)}" + (f"; {seen}" if seen else "")
        reason = f"Under the stated uncertainty, shedding costs at most {rough(penalty)} on average"
        reason += "." if schedule.run["options"].get("foresight") else ", without foresight."
    beyond = "Larger or more frequent errors, and outages, are not covered."
    if len(lookup.pipelines(schedule.n)):
        beyond += f" {_CHECKS.get(schedule.run['penalty_check'], _RELAXED)}"
    return Card(TITLE, headline, [reason, beyond, *evaluated])


def _seen_out_of_sample(figures: list[dict[str, Any]]) -> str:
    """Empty unless a sample on the page sheds or cannot be balanced."""
    for key, verb in (("samples_with_shedding", "sheds"), ("samples_not_balanced", "unbalanced")):
        if len(figures) == 1 and figures[0][key]:
            return f"{verb} in {figures[0][key]:,} of {count(figures[0]['samples'], 'sample')}"
        if affected := sum(each[key] > 0 for each in figures):
            return f"{verb} in {affected} of {len(figures)} evaluations"
    return ""


def _evaluated(name: str, figures: dict[str, Any]) -> str:
    shedding, samples = figures["samples_with_shedding"], count(figures["samples"], "sample")
    text = f"Out of sample, {name} sheds load in {shedding:,} of {samples}"
    if shedding:
        text += f", up to {number(figures['most_energy_shed'])} MWh"
    if failed := figures["samples_not_balanced"]:
        text += f"; {failed:,} could not be balanced"
    return f"{text}."
