"""Schedules made with a fitted set keep their promise on the samples."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import fired, one_bus, solve

import pypsa_iges as iges

STUDY = Path(__file__).parents[2] / "examples" / "history_study.py"
METHODS = {"auto": {}, "paper": {"method": "paper", "breakpoints": 6}}


@pytest.mark.parametrize(
    ("method", "column", "sign"), [("auto", "L", 1), ("auto", "wind", -1), ("paper", "wind", -1)]
)
def test_the_penalty_is_the_samples_mean_when_a_cut_off_lies_at_the_limit(method, column, sign):
    """10 MW are spare, and the upper cut-off lies halfway from the mean, 0, to the end, 20."""
    n = one_bus([100], coal={"p_nom": 60, "marginal_cost": 5}, wind={"p_nom": 100, "p_max_pu": 0.5})
    iges.add_load_shedding(n, electricity=1000)
    shortfall = np.array([-20, -14, -12, -6, -1, 1, 6, 12, 14, 20.0])
    errors = pd.DataFrame({column: sign * shortfall})
    iges.fit_uncertainty(n, errors)
    costs = 1000 * np.maximum(shortfall - 10, 0)
    assert solve(n, **METHODS[method])["penalty"] == pytest.approx(costs.mean())
    replay = iges.evaluate(n, errors, progress=False)
    assert replay.shedding_cost.tolist() == pytest.approx(costs, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_fitting_samples_cost_no_more_than_the_penalty(method):
    """The peak hour of six_bus. One of its two components gets cut-offs, and one only a range."""
    n = iges.examples.six_bus()
    n.set_snapshots(n.snapshots[1:])
    iges.examples.add_study(n, lost_load_share=0.1)
    peak, rng = n.loads_t.p_set.iloc[0], np.random.default_rng(1)
    weather, is_gas = rng.uniform(-0.1, 0.1, (40, 2)), peak.index.str.startswith("N")
    errors = pd.DataFrame(weather[:, is_gas.astype(int)] * peak.to_numpy(), columns=peak.index)
    assert iges.fit_uncertainty(n, errors, variance=0.5).factors.cutoffs.tolist() == [3, 0]
    penalty = solve(n, gap=1e-3, **METHODS[method])["penalty"]
    for redispatch in ("optimal", "rule"):
        flow = "cuts" if method == "paper" else "exact"  # what each method promises
        samples = iges.evaluate(n, errors, redispatch, flow, progress=False)
        assert set(samples.status) == {"ok"}, redispatch
        assert 0 < samples.shedding_cost.mean() <= penalty + 1e-4, redispatch


def relative_errors():
    times = pd.date_range("2020-01-01", periods=21 * 24, freq="h")
    shares = np.random.default_rng(0).uniform(-0.1, 0.1, (len(times), 2))
    return pd.DataFrame(shares, times, ["load 1", "load 2"])


def test_the_history_study_maps_errors_and_keeps_its_halves_apart():
    script, n, history = runpy.run_path(str(STUDY)), iges.examples.six_bus(), relative_errors()
    errors = script["errors_in_mw"](n, history, 0.5)
    assert list(errors) == ["B2 load", "B3 load", "B4 load", "B5 load"]
    assert errors.loc[(1, n.snapshots[1]), "B5 load"] == pytest.approx(91 * history.iloc[25, 1])
    assert list(script["halves"](errors)[1].index.unique("sample")) == list(range(7, 14))


@pytest.mark.slow
def test_the_history_study_compares_six_schedules(tmp_path):
    n = fired([100, 130])
    iges.add_gas_unit(n, "unit", "G", "B", 135, 2)
    n.export_to_csv_folder(tmp_path / "case")
    relative_errors().to_csv(tmp_path / "errors.csv")
    study = runpy.run_path(str(STUDY))["study"]
    report, table = study(tmp_path / "case", tmp_path / "errors.csv", gap=0.01)
    assert report.periods.samples.tolist() == [14, 14]
    assert len(table) == 6
    assert (table.mean_cost >= table.base_cost - 1e-6).all()
