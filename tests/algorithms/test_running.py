"""Time limits, Ctrl-C, memory, executors, and the route that large problems take."""

import logging
import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from networks import assert_unchanged, assert_valid, contents, run, solve

import pypsa_iges as iges
from pypsa_iges.algorithms import settings as methods
from pypsa_iges.lp import clock
from pypsa_iges.plugin import memory


def study(**settings):
    settings = {"response": True, "deviation": 0.1, "lost_load_share": 0.01, **settings}
    return iges.examples.add_study(iges.examples.six_bus(), **settings)


def change(monkeypatch, method, **values):
    monkeypatch.setattr(methods, "DEFAULTS", methods.DEFAULTS.changed(method, **values))


@pytest.fixture
def as_if_large(monkeypatch):
    change(monkeypatch, "branch_and_bound", affordable_work=0)


@pytest.fixture
def on_first_schedule(caplog):
    """Registers an action for the moment at which the log first shows a schedule."""
    actions, logger = [], logging.getLogger("pypsa_iges")

    def watch(record):
        if actions and record.getMessage().startswith("schedule"):
            actions.pop()()
        return True

    caplog.set_level(logging.INFO, "pypsa_iges")
    logger.addFilter(watch)
    yield actions.append
    logger.removeFilter(watch)


@pytest.mark.parametrize("condition", ["time_limit", "user_interrupt"])
def test_a_run_cut_short_keeps_its_best_schedule(
    condition, as_if_large, on_first_schedule, monkeypatch
):
    now = [0.0]
    if condition == "time_limit":
        monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
        on_first_schedule(lambda: now.__setitem__(0, 1e12))
    else:
        on_first_schedule(lambda: signal.raise_signal(signal.SIGINT))
    n, handler = study(), signal.default_int_handler
    signal.signal(signal.SIGINT, handler)  # a shell starts its background jobs without one
    assert run(n, time_limit=1000) == ("ok", condition)
    assert_valid(n)
    figures = iges.summary(n)
    assert figures.bound < 62_624.6 <= figures.objective + 0.1
    assert figures.gap == pytest.approx(1 - figures.bound / figures.objective)
    assert (n.buses_t.marginal_price > 0).all().all()
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_request_too_large_for_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2e6)
    n = study(by="load")
    n.optimize.create_model()  # PyPSA fills in its own columns before any hook
    before = contents(n)
    with pytest.raises(iges.TooLargeError, match=r"6 factors.* GB.*`foresight=False`.*zones"):
        run(n, foresight=True)
    assert_unchanged(n, before)


@pytest.mark.slow
def test_foresight_on_118_buses_is_refused(cases):
    n = iges.examples.add_study(
        iges.read_network(cases / "ieee118_gas48"), deviation=0.05, by="load"
    )
    with pytest.raises(iges.TooLargeError, match="121 factors"):
        run(n, foresight=True)


@pytest.mark.parametrize(
    ("settings", "optimum"),
    [
        ({}, 62_624.6),
        ({"lost_load_share": 1, "response": False}, 64_750.4),
        ({"deviation": None}, 62_442.3),
    ],
)
def test_the_route_for_large_problems_brackets_the_optimum(settings, optimum, as_if_large):
    figures = solve(
        study(**({"lost_load_share": 1} if "deviation" in settings else {}) | settings), gap=1e-3
    )
    assert figures.bound <= optimum * (1 + 1e-5)
    assert optimum * (1 - 1e-5) <= figures.objective <= optimum * 1.005


def test_the_shortcuts_for_many_factors_and_loads_stay_safe(as_if_large, monkeypatch):
    change(monkeypatch, "verification", full_rule_up_to=0)
    change(monkeypatch, "rens", most_free_copies=4)
    n = study(by="load")
    figures = solve(n, gap=1e-3)
    forecast = n.loads_t.p_set
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (30, *forecast.shape))
    days = pd.concat({k: 0.1 * forecast * each for k, each in enumerate(signs)})
    # The rule alone balances every corner tried: the grids need add no shedding to its own.
    rule = iges.affine_rule(n).xs("Generator-p", level="variable").filter(like=" shed", axis=0)
    factors = days / forecast.reindex(days.index, level=1) / 0.1
    terms = pd.concat(
        [factors, factors.clip(lower=0).set_axis([f"excess {k + 1}" for k in range(6)], axis=1)],
        axis=1,
    )
    hourly = rule.groupby("snapshot").sum().reindex(days.index, level=1)
    promised = (hourly * terms.assign(constant=1.0)).sum(axis=1).groupby(level=0).sum()
    replayed = iges.evaluate(n, days, redispatch="rule")
    assert (replayed.status == "ok").all()
    assert (replayed.energy_shed <= promised + 1e-2).all()
    assert figures.bound - 0.1 <= 62_624.69 <= figures.objective + 0.1  # without shortcuts
