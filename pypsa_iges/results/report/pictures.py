"""The report's pictures, as images inside the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure

from pypsa_iges.results import plot
from pypsa_iges.results.report.subject import Subject


class Image(NamedTuple):
    """A picture as a data address, with what a reader needs to read it."""

    title: str
    caption: str
    source: str


def draw(subject: Subject) -> list[Image]:
    """Every picture that has something to show."""
    return [
        Image(title, caption, _embedded(figure))
        for title, caption, figure in _figures(subject)
        if figure.axes
    ]


def _figures(subject: Subject) -> Iterator[tuple[str, str, Figure]]:
    n = subject.n
    yield "Network", "Prices, flows and pressures when the load peaks.", plot.network_map(n)
    yield "Dispatch", "Who supplies each carrier.", plot.dispatch(n)
    yield "Commitment", "Which units are on, and how fully they run.", plot.commitment(n)
    yield "Prices", "The cost of one more MWh at each bus.", plot.prices(n)
    yield "Pressures", "Each gas node inside its limits.", plot.pressures(n)
    if len(subject.schedule.responsive_loads()):
        yield "Response", "Load before and after it has answered the prices.", plot.response(n)
        yield "Bids", "The largest responsive load of each carrier at the peak.", plot.bid_curve(n)
    if subject.replays:
        promised = subject.summary["objective"] if subject.run["robust"] else None
        figure = plot.replay_costs(subject.replays, promised)
        yield "Replay", "What each sample of forecast errors would have cost.", figure


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    # The browser sets the text, so it also has the scripts that matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
