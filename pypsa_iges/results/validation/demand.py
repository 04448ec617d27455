"""Demand response and shedding."""

from itertools import accumulate

import pandas as pd

from pypsa_iges.results.validation.commitment import binary, time_before_switch
from pypsa_iges.results.validation.selection import Tables, fill_segments
from pypsa_iges.results.validation.violations import Check, Checks


def forecast(t: Tables, generators: pd.Index, suffix: str) -> pd.DataFrame:
    """What the load behind each generator would draw."""
    loads = pd.Index([name.removesuffix(suffix) for name in generators], dtype=object)
    live = loads.intersection(t.names("Load"))
    draw = -t.series("Load", "p_set", live) * t.static("Load", "sign", live)
    return draw.reindex(columns=loads, fill_value=0.0).set_axis(generators, axis=1)


class Responders:
    """Each responsive load's reduction `p`, and how far its load may fall and rise."""

    def __init__(self, t: Tables) -> None:
        self.t, self.names = t, t.having("Generator", "dr_share")
        self.p, self.load = self.get("p"), forecast(t, self.names, " DR")
        self.fall = self.get("dr_share") * self.load.clip(lower=0)
        headroom = (self.get("dr_load_max") - self.load).where(self.load > 0, self.fall)
        self.rise = headroom.fillna(self.fall)

    def get(self, column: str) -> pd.DataFrame:
        """A column of the `<load> DR` generators."""
        return self.t.series("Generator", column, self.names)

    def value_lost(self) -> pd.DataFrame:
        """The area under the bid curve between the scheduled load and the forecast."""
        segments = self.t.numbered("Generator", "dr_bid")
        bids = [self.get(f"dr_bid_{k}") for k in segments]
        widths = [self.get(f"dr_width_{k}").fillna(1) * bids[k - 1].notna() for k in segments]
        ends = [(self.fall + self.rise) * end / sum(widths) for end in accumulate(widths)]
        planned, served = fill_segments(self.fall, ends), fill_segments(self.fall - self.p, ends)
        losses = (bid.fillna(0) * (a - b) for bid, a, b in zip(bids, planned, served, strict=True))
        return sum(losses, 0 * self.p)


def response(t: Tables) -> Checks:
    """Range, ceiling, net energy, status and minimum times."""
    if t.having("Generator", "dr_share").empty:
        return
    r = Responders(t)
    yield Check("Generator", "curtailed beyond its share", r.p - r.fall, r.load)
    yield Check("Generator", "load above its ceiling", -r.p - r.rise, r.load)
    if t.covers_window:
        net, size = t.total(r.p, "generators"), t.total(r.p.abs(), "generators")
        most = t.static("Generator", "dr_max_curtailed", r.names).fillna(0)
        yield Check("Generator", "net curtailment below 0", -net, size, "MWh")
        yield Check("Generator", "net curtailment above maximum", net - most, size, "MWh")
    curtailed = r.get("curtailed")
    yield binary("Generator", "curtailed", curtailed)
    yield Check("Generator", "response against status", r.p * (1 - 2 * curtailed.round()), r.load)
    timeline = t.series("Generator", "curtailed", r.names, t.earlier.append(t.snapshots)).round()
    # Before its first snapshot a load has long been served.
    lasted = time_before_switch(timeline, pd.Series(0.0, r.names), pd.Series(0.0, r.names))
    for side, new_status in (("on", 1), ("off", 0)):
        short = t.static("Generator", f"dr_min_{side}_time", r.names) - lasted
        short = short.where(timeline == new_status).loc[t.snapshots]
        yield Check("Generator", f"minimum {side} time", short, unit="snapshots")


def shedding(t: Tables) -> Checks:
    """No more is shed than is scheduled, and nothing in a robust base schedule."""
    names, r = t.flagged("Generator", "sheds_load"), Responders(t)
    shed, load = t.series("Generator", "p", names), forecast(t, names, " shed")
    twins = [name.removesuffix(" shed") + " DR" for name in names]
    scheduled = load - r.p.reindex(columns=twins, fill_value=0.0).to_numpy()
    yield Check("Generator", "negative shedding", -shed, load)
    yield Check("Generator", "sheds more than its load", shed - scheduled.clip(lower=0), load)
    if t.result["robust"]:
        yield Check("Generator", "robust base schedule sheds", shed, load)
