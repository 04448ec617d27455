"""Uncertainty fitted to history, resolved for each snapshot.

The settings hold a fit for each period: `"all"`, or an hour of the day. A fit has `components`,
each with a direction over the loads, and a factor of its `own` for each column that varies.
Generators always use their own. A load uses its own only where the components could take it
below 0, which a load that can be shed or that responds must never be.
"""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.ambiguity.sets import AmbiguitySet, product
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import hourly
from pypsa_iges.components.uncertainty.hourly import OUTPUT, TOLERANCE, HourlyUncertainty
from pypsa_iges.components.uncertainty.marginal import Marginal
from pypsa_iges.errors import InputError

ALL_HOURS = "all"
ALONE = " alone"

_NONE = np.zeros(0)
_NOTHING = AmbiguitySet((), _NONE, _NONE, _NONE, np.zeros((0, 0)), _NONE, _NONE)


def periods_of(moments: pd.Index, by_hour: bool) -> np.ndarray:
    """The period of each snapshot or time."""
    if not by_hour:
        return np.full(len(moments), ALL_HOURS, dtype=object)
    labels = moments.strftime("%H:00") if isinstance(moments, pd.DatetimeIndex) else moments
    return np.array([str(label) for label in labels], dtype=object)


def limits(
    n: Network, loads: list[str], generators: list[str], snapshots: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lowest and highest possible error in MW, by snapshot, of the active ones of these."""
    of_loads = hourly.uncertain_loads(n, loads)
    of_output = hourly.uncertain_generators(n, generators)
    forecast = hourly.load_forecast(n, of_loads, snapshots)
    available, headroom = hourly.output_room(n, of_output, snapshots)
    served = [
        *lookup.served_loads(lookup.shedders(n), lookup.SHED),
        *lookup.served_loads(lookup.responders(n), lookup.RESPONSE),
    ]
    lowest = np.where(of_loads.isin(served) & (forecast >= 0), -forecast, -np.inf)
    names = lookup.as_names([*of_loads, *of_output])
    floor = np.hstack([lowest, -available])
    ceiling = np.hstack([np.full(forecast.shape, np.inf), headroom])
    return pd.DataFrame(floor, snapshots, names), pd.DataFrame(ceiling, snapshots, names)


def resolve(n: Network, settings: dict[str, Any], snapshots: pd.Index) -> list[HourlyUncertainty]:
    """The set of each snapshot for today's forecast."""
    try:
        floor, ceiling = limits(n, settings["loads"], settings["generators"], snapshots)
    except InputError as error:
        raise InputError(f"{error} The table given to fit_uncertainty names it.") from None
    periods = periods_of(snapshots, settings["by_hour"])
    for period, snapshot in zip(periods, snapshots, strict=True):
        if period not in settings["fits"]:
            raise InputError(
                f"The fit has no samples for the hour of snapshot {snapshot}. "
                "Add errors for that hour, or fit with by_hour=False."
            )
    fits = {
        key: _Fit(settings["fits"][key], settings["loads"], floor.columns) for key in {*periods}
    }
    rows = zip(periods, floor.to_numpy(), ceiling.to_numpy(), strict=True)
    return [fits[period].within(low, high) for period, low, high in rows]


class _Fit:
    """One period's fit for the active `names`: loads, then generators."""

    def __init__(self, stored: dict[str, Any], loads: list[str], names: pd.Index) -> None:
        self.names, self.is_load = names, names.isin(loads)
        self.own = {name: Marginal(**each) for name, each in stored["own"].items()}
        components = {name: Marginal(**each) for name, each in stored["components"].items()}
        self.shared = product([_NOTHING, *(x.ambiguity(name) for name, x in components.items())])
        directions = pd.DataFrame(stored["directions"], loads, list(components), dtype=float)
        scales = np.array([each.scale for each in components.values()])
        self.loading = directions.reindex(names, fill_value=0.0).to_numpy(float) * scales
        ends = self.loading * self.shared.lower, self.loading * self.shared.upper
        self.lowest = np.minimum(*ends).sum(axis=1)

    def within(self, floor: np.ndarray, ceiling: np.ndarray) -> HourlyUncertainty:
        apart = ~self.is_load | (self.lowest < floor - TOLERANCE)
        rows = np.flatnonzero(apart & self.names.isin(self.own))
        sets, own_loading = [self.shared], np.zeros((len(self.names), len(rows)))
        for column, row in enumerate(rows):
            marginal = self.own[self.names[row]]
            factor = self.names[row] + (ALONE if self.is_load[row] else OUTPUT)
            sets.append(marginal.ambiguity(factor, floor[row], ceiling[row]))
            own_loading[row, column] = marginal.scale
        loading = np.hstack([np.where(apart[:, None], 0.0, self.loading), own_loading])
        loads, generators = ((self.names[x], loading[x]) for x in (self.is_load, ~self.is_load))
        return hourly.assemble(product(sets), loads, generators, follows_forecast=False)
