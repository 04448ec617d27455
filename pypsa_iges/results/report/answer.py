"""The top of the report: cost, gap, risk and what binds, in plain sentences."""

import math
from typing import Any, NamedTuple

import pandas as pd

from pypsa_iges.results.out_of_sample import NO_SHEDDING, costed, replay_figures, unbalanced
from pypsa_iges.results.report.subject import Subject
from pypsa_iges.results.text import COST_PARTS, cell, count, number, percent

LARGE_FLOW_ERROR = 0.01
_LIMITS = {
    "flow": "{component} {name} is full",
    "flow after an outage": "{component} {name} would be full after an outage",
    "pipe law": "Pipe {name} is held back by its pressures",
    "pressure_min": "Node {name} is at its lowest pressure",
    "pressure_max": "Node {name} is at its highest pressure",
    "ratio_min": "Station {name} is at its lowest pressure ratio",
    "ratio_max": "Station {name} is at its highest pressure ratio",
}
_EARLY_ENDS = {
    "time_limit": "The run reached its time limit.",
    "user_interrupt": "The run was interrupted.",
    "suboptimal": "The bound could not be closed to the gap that was asked for.",
}


class Card(NamedTuple):
    """One question, its short answer, and the details."""

    title: str
    headline: str
    details: list[str]


def title(subject: Subject) -> str:
    kind = "Robust schedule" if subject.run["robust"] else "Schedule"
    name = subject.n.name
    return f"{kind} for {name}" if name and name != "Unnamed Network" else kind


def scope(subject: Subject) -> str:
    schedule = subject.schedule
    ends = dict.fromkeys(cell(snapshot) for snapshot in schedule.snapshots[[0, -1]])
    sizes = [f"{c} {len(schedule.buses(c)):,}" for c in schedule.carriers]
    period = f"{count(len(schedule.snapshots), 'snapshot')}: {' to '.join(ends)}"
    return f"{period}. Buses: {', '.join(sizes)}. Costs are in the currency of the input."


def cautions(subject: Subject) -> list[str]:
    """What a reader must know before trusting the figures."""
    found = []
    if len(subject.violations):
        found.append(
            f"The recheck found {count(len(subject.violations), 'violation')}, listed under "
            "Tables. If the network was changed after the solve, solve it again."
        )
    if reason := _EARLY_ENDS.get(subject.run["condition"]):
        found.append(f"{reason} A cheaper schedule may exist; the gap says by how much at most.")
    if (shed := _energy_shed(subject)) > NO_SHEDDING:
        found.append(f"The schedule sheds {number(shed)} MWh even if the forecast comes true.")
    if (error := subject.summary["weymouth_error"]) > LARGE_FLOW_ERROR:
        found.append(
            f"The pressures imply pipe flows that are off by up to {percent(error)} of the largest "
            'flow. Solve with method="auto" for pressures that match the flows.'
        )
    solved, total = len(subject.schedule.snapshots), len(subject.n.snapshots)
    if solved < total:
        found.append(f"This covers the last solve only: {solved:,} of {total:,} snapshots.")
    return found


def cards(subject: Subject) -> list[Card]:
    return [_cost(subject), _gap(subject), _risk(subject), _binding(subject)]


def _cost(subject: Subject) -> Card:
    figures = subject.summary
    shown = [key for key in COST_PARTS if abs(figures[key]) >= 0.005]
    parts = [f"{COST_PARTS[key]}: {number(figures[key])}" for key in shown]
    return Card("Cost", number(figures["objective"]), parts)


def _gap(subject: Subject) -> Card:
    gap, bound = subject.summary["gap"], subject.summary["bound"]
    recheck = ["An independent recheck found no violation."] if subject.violations.empty else []
    if not (math.isfinite(gap) and math.isfinite(bound)):
        return Card("Gap", "Unknown", ["The run has no lower bound on the cost.", *recheck])
    return Card("Gap", percent(gap), [f"No schedule costs less than {number(bound)}.", *recheck])


def _risk(subject: Subject) -> Card:
    """The headline holds what a replay has shown, beside what the uncertainty promises."""
    replayed = [_replayed(name, table) for name, table in subject.replays.items()]
    penalty, seen = subject.summary["penalty"], _seen_in_replay(subject)
    if not subject.run["robust"]:
        reason = "The schedule is made for the forecast alone, and may shed if loads stray from it."
        return Card("Risk", f"Not hedged; {seen}" if seen else "Not hedged", [reason, *replayed])
    if abs(penalty) < 0.005:
        headline = seen.capitalize() or "No shedding expected"
        reason = "No distribution of errors within the stated uncertainty has a shedding cost."
    else:
        headline = number(penalty) + (f" expected; {seen}" if seen else "")
        reason = (
            f"Under the stated uncertainty, shedding costs at most {number(penalty)} on average."
        )
    if seen:
        reason += " That does not cover larger or more frequent errors, nor exact pipe flow."
    return Card("Risk", headline, [reason, *replayed])


def _seen_in_replay(subject: Subject) -> str:
    """Empty unless a sample on the page sheds or cannot be balanced."""
    figures = [replay_figures(table) for table in subject.replays.values()]
    for key, verb in (("samples_with_shedding", "sheds"), ("samples_not_balanced", "unbalanced")):
        if len(figures) == 1 and figures[0][key]:
            return f"{verb} in {figures[0][key]:,} of {count(int(figures[0]['samples']), 'sample')}"
        if affected := sum(each[key] > 0 for each in figures):
            return f"{verb} in {affected} of {len(figures)} replays"
    return ""


def _replayed(name: str, table: pd.DataFrame) -> str:
    samples = costed(table)
    shedding = int((samples["energy_shed"] > NO_SHEDDING).sum())
    text = f"Replay of {name}: load is shed in {shedding:,} of {count(len(table), 'sample')}"
    if shedding:
        text += f", up to {number(samples['energy_shed'].max())} MWh"
    if failed := unbalanced(table):
        text += f"; {failed:,} could not be balanced"
    return f"{text}."


def _binding(subject: Subject) -> Card:
    limits = subject.limits
    if limits.empty:
        return Card("What binds", "Nothing", ["No limit has a shadow price."])
    # Prices per MW and per bar do not compare, so each unit sends its dearest kinds of limit.
    leaders = limits.drop_duplicates(["component", "limit"]).groupby("unit").head(2)
    details = [_limit(row) for row in leaders.itertuples()]
    return Card("What binds", count(len(limits), "limit"), details)


def _limit(row: Any) -> str:
    what = _LIMITS.get(row.limit, "{component} {name} is at its {limit}").format(**row._asdict())
    worth = f"{number(row.highest)} {row.unit.replace('currency/', 'per ')}"
    return f"{what} in {count(row.snapshots, 'snapshot')}; room is worth up to {worth}."


def _energy_shed(subject: Subject) -> float:
    schedule = subject.schedule
    return sum(schedule.energy(schedule.shed(schedule.loads(c))).sum() for c in schedule.carriers)
