"""The report's map and charts, as the JSON that plotly.js draws."""

from collections.abc import Iterator
from typing import NamedTuple

import plotly.graph_objects as go

from pypsa_iges import iplot
from pypsa_iges.report.subject import Subject

MOST_CELLS = 200_000  # snapshots times buses, which keeps the file small
LEAST_SNAPSHOTS = 24


class Chart(NamedTuple):
    title: str
    caption: str
    json: str
    height: int


def draw(schedule: Subject) -> list[Chart]:
    """Every picture that has something to show."""
    return [
        # With "<" in it, a name could end the element that holds the JSON.
        Chart(title, caption, figure.to_json().replace("<", r"\u003c"), figure.layout.height)
        for title, caption, figure in _figures(schedule)
        if figure.data
    ]


def _figures(schedule: Subject) -> Iterator[tuple[str, str, go.Figure]]:
    n, every = schedule.n, schedule.snapshots
    caption = "Move the slider through the day, and point at a bus or a branch for its figures."
    yield "Map", caption, iplot.network_map(n)
    caption = "Each limit times its shadow price: at the margin, 1 % more room saves 1 % of this."
    yield "What binds", caption, iplot.bottlenecks(n)
    shown = every[: max(MOST_CELLS // len(schedule.bus_carrier), LEAST_SNAPSHOTS)]
    cut = f" These are the first {len(shown):,} of {len(every):,} snapshots."
    for title, caption, figure in (
        ("Commitment", "Which units are on, and how fully they run.", iplot.commitment),
        ("Dispatch", "Who supplies each carrier.", iplot.dispatch),
        ("Reserves", "How far units may be moved once the errors are known.", iplot.reserves),
        ("Demand response", "Load before and after it has answered the prices.", iplot.response),
        ("Prices", "The locational marginal price: the cost of one more MWh.", iplot.prices),
        ("Pressures", "Each gas node's range inside its limits.", iplot.pressures),
        ("Linepack", "The gas that the pipes hold, beside its limits.", iplot.linepack),
    ):
        yield title, caption + cut * (len(shown) < len(every)), figure(n, shown)
    if schedule.evaluations:
        caption = "What each sample of errors would have cost in fuel and lost load, best first."
        yield "Out-of-sample costs", caption, iplot.replay_costs(schedule.evaluations)
