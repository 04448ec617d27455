"""Whole days on GasLib's grids, whose modes no single MILP would find."""

import numpy as np
import pandas as pd
import pytest
from networks import solve

import pypsa_iges as iges

pytestmark = pytest.mark.slow


def day(n, hours, peak=1.0):
    profile = peak * (0.85 + 0.15 * np.cos(np.linspace(0, 2 * np.pi, hours, endpoint=False)))
    times = pd.date_range("2026-01-15", periods=hours, freq="h")
    iges.attach_profiles(n, pd.DataFrame({"gas": profile}, times), unit="factor")
    n.generators["p_nom"] *= 1.1 * peak
    iges.add_load_shedding(n)
    return n


@pytest.fixture
def formats(cases):
    if not (folder := cases.parent / "formats").is_dir():
        pytest.skip("../shared/formats is absent")
    return folder


def test_the_german_grid_serves_its_deliveries_under_errors_without_a_switch(formats):
    n = day(iges.from_matgas(formats / "matgas" / "gaslib-582-G.m"), 3)
    iges.set_uncertainty(n, deviation=0.03, gamma=0.4)
    summary = solve(n, gap=1e-3)
    assert summary.gap <= 1e-3
    assert summary.penalty <= 1e-3 * summary.objective
    assert np.count_nonzero(np.diff(n.links_t.mode, axis=0)) <= 10


def test_an_overloaded_day_costs_what_its_hours_do_alone(formats):
    n = day(iges.from_gaslib(formats / "gaslib" / "GasLib-40.zip"), 4, peak=1.6)
    alone = [solve(n.copy(snapshots=n.snapshots[[t]]), gap=1e-3) for t in (0, 1, 2)]
    whole = solve(n, gap=1e-3)
    total = np.dot([1, 2, 1], [each.objective for each in alone])
    assert whole.shedding_cost > 0, "the case tests nothing"
    assert whole.bound <= total * (1 + 1e-6)
    assert whole.objective == pytest.approx(total, rel=2e-3)
