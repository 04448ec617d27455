"""Demand response and shedding."""

from itertools import accumulate

import pandas as pd

from pypsa_iges.components import pieces
from pypsa_iges.results.validation.commitment import binary, minimum_time, time_before_switch
from pypsa_iges.results.validation.curves import fill_segments
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def responders(solved: Solved) -> Selection:
    """The `<load> DR` generators. Their `p` is what the load gives up."""
    return solved.active("Generator").having("dr_share")


def shedders(solved: Solved) -> Selection:
    """The `<load> shed` generators."""
    return solved.active("Generator").flagged("sheds_load")


def forecast(generators: Selection, suffix: str) -> pd.DataFrame:
    """What the load behind each generator would draw."""
    loads = generators.solved.active("Load")
    draw = -loads.series("p_set") * loads.static("sign")
    return draw.add_suffix(suffix).reindex(columns=generators.names, fill_value=0.0)


def _room(generators: Selection) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How far each responsive load may fall, and rise."""
    load = forecast(generators, " DR")
    fall = generators.series("dr_share") * load.clip(lower=0)
    return fall, (generators.series("dr_load_max") - load).where(load > 0, fall).fillna(fall)


def value_lost(generators: Selection) -> pd.DataFrame:
    """The area under the bid curve between the scheduled load and the forecast."""
    p, (fall, rise) = generators.series("p"), _room(generators)
    segments = generators.numbered("dr_bid")
    bids = [generators.series(f"dr_bid_{k}") for k in segments]
    widths = [generators.series(f"dr_width_{k}").fillna(1) * bids[k - 1].notna() for k in segments]
    ends = [(fall + rise) * end / sum(widths) for end in accumulate(widths)]
    parts = zip(bids, fill_segments(fall, ends), fill_segments(fall - p, ends), strict=True)
    return sum((bid.fillna(0) * (planned - served) for bid, planned, served in parts), 0 * p)


def response(solved: Solved) -> Checks:
    """Range, ceiling, net energy, status and minimum times."""
    if not (ours := responders(solved)):
        return
    p, load, (fall, rise) = ours.series("p"), forecast(ours, " DR"), _room(ours)
    yield ours.check("curtailed beyond its share", p - fall, load)
    yield ours.check("load above its ceiling", -p - rise, load)
    if solved.covers_window:
        net, size = solved.total(p), solved.total(p.abs())
        most = ours.static("dr_max_curtailed").fillna(0)
        yield ours.check("net curtailment below 0", -net, size, "MWh")
        yield ours.check("net curtailment above maximum", net - most, size, "MWh")
    yield binary(ours, "curtailed")
    timeline = ours.series("curtailed", solved.earlier.append(solved.snapshots)).round()
    curtailed = timeline.iloc[len(solved.earlier) :]
    yield ours.check("response against status", p * (1 - 2 * curtailed), load)
    # Before its first snapshot a load has long been served.
    lasted = time_before_switch(timeline, pd.Series(0.0, ours.names), pd.Series(0.0, ours.names))
    yield minimum_time(ours, "on", "dr_min_on_time", lasted.where(timeline == 1))
    yield minimum_time(ours, "off", "dr_min_off_time", lasted.where(timeline == 0))


def shedding(solved: Solved) -> Checks:
    """No more is shed than is scheduled, and nothing in a robust base unless the day is short."""
    ours, given_up = shedders(solved), responders(solved).series("p")
    shed, load = ours.series("p"), forecast(ours, " shed")
    twins = [name.removesuffix(" shed") + " DR" for name in ours.names]
    scheduled = load - given_up.reindex(columns=twins, fill_value=0.0).to_numpy()
    yield ours.check("negative shedding", -shed, load)
    yield ours.check("sheds more than its load", shed - scheduled.clip(lower=0), load)
    full = [x for x in solved.result["pieces"] if x["robust"] and not x.get("short")]
    served = pd.Index(pieces.labels(solved.snapshots)).isin(pieces.covered(solved.n, full))
    yield ours.check("robust base schedule sheds", shed.mul(served, axis=0), load)
