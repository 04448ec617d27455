"""The top of the report: each of a planner's questions, answered in plain sentences."""

import math

from pypsa_iges.components import lookup
from pypsa_iges.report.card import Card
from pypsa_iges.report.commitments import what_to_commit
from pypsa_iges.report.risk import remaining_risk
from pypsa_iges.report.subject import Subject
from pypsa_iges.report.worth import worth
from pypsa_iges.results.assumptions import assumptions
from pypsa_iges.results.bottlenecks import NO_SHADOW_PRICES, sentences
from pypsa_iges.results.text import COST_PARTS, cell, count, percent, rough, span

MOST_LIMITS = 3


def title(schedule: Subject) -> str:
    kind = "Robust schedule" if schedule.run["robust"] else "Schedule"
    name = schedule.n.name
    return f"{kind} for {name}" if name and name != "Unnamed Network" else kind


def scope(schedule: Subject) -> str:
    ends = dict.fromkeys(cell(snapshot) for snapshot in schedule.snapshots[[0, -1]])
    sizes = [f"{c} {len(schedule.buses(c)):,}" for c in schedule.carriers]
    period = f"{count(len(schedule.snapshots), 'snapshot')}: {' to '.join(ends)}"
    return f"{period}. Buses: {', '.join(sizes)}. Costs are in the currency of the input."


def cards(schedule: Subject) -> list[Card]:
    first = [what_to_commit(schedule), _cost(schedule), remaining_risk(schedule)]
    return [*first, *worth(schedule), _binding(schedule)]


def _cost(schedule: Subject) -> Card:
    figures = schedule.summary
    shown = [key for key in COST_PARTS if abs(figures[key]) >= 0.005]
    details = [f"{COST_PARTS[key]}: {rough(figures[key])}" for key in shown] * (len(shown) > 1)
    gap, bound = figures["gap"], figures["bound"]
    if math.isfinite(gap) and math.isfinite(bound):
        which = "with this commitment " * bool(schedule.run["options"].get("keep"))
        which += "with the other pieces as they are " * (len(schedule.run["pieces"]) > 1)
        least = f"No schedule {which}costs less than {rough(bound)}"
        details.append(f"{least}: the gap is {percent(gap)}.")
    else:
        details.append("The gap is unknown: the run has no lower bound on the cost.")
    if schedule.violations.empty:
        details.append("An independent recheck found no violation.")
    return Card("What it costs", rough(figures["objective"]), details)


def _binding(schedule: Subject) -> Card:
    limits = schedule.bottlenecks.head(MOST_LIMITS)
    if "mga_objective" in schedule.summary:
        return Card("What binds", "Not known", [NO_SHADOW_PRICES])
    if limits.empty:
        return Card("What binds", "Nothing", ["No limit of the grids costs money."])
    details = [
        f"{sentence}: {rough(stake)} at stake."
        for sentence, stake in zip(sentences(limits), limits.at_stake, strict=True)
    ]
    details.append("At the margin, 1 % more room saves 1 % of a stake.")
    return Card("What binds", count(len(schedule.bottlenecks), "limit"), details)


def assumed(schedule: Subject) -> list[tuple[str, str]]:
    """The study's settings, and what the model takes for granted."""
    robust = schedule.run["robust"]
    found = [
        (each.subject, each.text if robust or each.kind != "uncertainty" else "none")
        for each in assumptions(schedule.n)
    ]
    if len(fired := lookup.gas_units(schedule.n)):
        efficiency = span((100 * schedule.given("Link", "efficiency", fired)).round(1))
        curved = fired.isin(lookup.with_fuel_curve(schedule.n, "Link")).any()
        note = ", on the first segment of a fuel curve" if curved else ""
        found.append(("gas-fired efficiency", f"{efficiency} %{note}"))
    if len(lookup.active(schedule.n, "Line")):
        found.append(("power flow", "linear (DC)"))
    if len(lookup.pipelines(schedule.n)):
        error = percent(schedule.summary["weymouth_error"])
        found.append(("gas flow", f"the Weymouth equation, met to {error} of the largest flow"))
    if robust:
        found.append(("redispatch", "planned as free within the units' ramps; an evaluation pays"))
    return [(subject.capitalize(), text) for subject, text in found]
