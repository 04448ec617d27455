"""Fit the uncertainty to half of a history of errors, and evaluate on the other half.

    python examples/history_study.py CASE_FOLDER ERRORS.csv

The errors are hourly and relative: columns `load ...` as shares of the load, and columns `wind ...`
as shares of capacity. They come from another system, so this script maps them to the case.
"""

import argparse
import logging

import numpy as np
import pandas as pd

import pypsa_iges as iges


def errors_in_mw(n, history, scale):
    """MW by (day, snapshot), for the whole days of the history.

    The electric loads, in their table's order, form one zone for each load column. The wind farms
    take the wind columns in turn.
    """
    hours = pd.Series(n.snapshots, n.snapshots.hour)
    history = history[history.index.hour.isin(hours.index)].dropna()
    days = history.index.normalize()
    history = history[days.map(days.value_counts()) == len(hours)]
    snapshots = pd.DatetimeIndex(hours[history.index.hour])

    forecast = n.get_switchable_as_dense("Load", "p_set").loc[snapshots]
    electric = n.loads.index[n.loads.bus.map(n.buses.carrier) == "AC"]
    regions, farms = history.filter(regex="^load"), history.filter(regex="^wind")
    errors = {}
    for region, zone in zip(regions, np.array_split(electric, regions.shape[1]), strict=True):
        errors |= {load: forecast[load].to_numpy() * regions[region].to_numpy() for load in zone}
    wind = n.generators.p_nom[n.generators.carrier == "wind"] if farms.shape[1] else {}
    for k, (farm, capacity) in enumerate(wind.items()):
        errors[farm] = capacity * farms.iloc[:, k % farms.shape[1]].to_numpy()
    index = pd.MultiIndex.from_arrays(
        [pd.factorize(history.index.normalize())[0], snapshots], names=["sample", "snapshot"]
    )
    return scale * pd.DataFrame(errors, index)


def halves(errors):
    """Runs of seven days go to each half in turn, so that both see every season."""
    is_fitted = errors.index.get_level_values("sample") // 7 % 2 == 0
    return errors[is_fitted], errors[~is_fitted]


def study(case, errors_file, scale=1 / 3, wind=False, cutoffs=1, **options):
    """The fit's report, and the comparison of schedules on the days that it did not see."""
    n = iges.examples.add_study(iges.read_network(case), response=True)
    history = pd.read_csv(errors_file, index_col=0, parse_dates=True).sort_index()
    if not wind:
        history = history.filter(regex="^load")
    seen, unseen = halves(errors_in_mw(n, history, scale))
    report = iges.fit_uncertainty(n, seen, by_hour=True, cutoffs=cutoffs)
    return report, iges.compare(n, unseen, **options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", help="a PyPSA CSV folder with one day of hourly snapshots")
    parser.add_argument("errors", help="a CSV file of relative errors, with the time first")
    parser.add_argument("--scale", type=float, default=1 / 3, help="the factor on every error")
    parser.add_argument("--wind", action="store_true", help="make the wind uncertain too")
    parser.add_argument("--cutoffs", type=int, default=1, help="more are tighter, and slower")
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float, help="seconds for each schedule")
    given = parser.parse_args()
    logging.basicConfig(level=logging.ERROR, format="%(message)s", force=True)
    logging.getLogger("pypsa_iges").setLevel(logging.INFO)
    options = {"cutoffs": given.cutoffs, "gap": given.gap, "time_limit": given.time_limit}
    report, table = study(given.case, given.errors, given.scale, given.wind, **options)
    print(report, table.round(3).to_string(), sep="\n\n")
