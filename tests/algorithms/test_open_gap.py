"""What a run says keeps its gap open, on networks where the cause is known."""

import json
import logging

import pytest
from networks import close, one_bus, one_pipe, rising_by, run, two_sources

import pypsa_iges as iges
from pypsa_iges.algorithms.search import Search
from pypsa_iges.components import meta
from pypsa_iges.lp.clock import OutOfTime


@pytest.fixture
def stopped(monkeypatch):
    """Solve with a time limit that passes after the first schedule, and return the explanation."""

    def first_steps(search, forget):
        search.rens.run(search.relaxation.solve(with_benders_cuts=False), restrict=False)
        for name, value in forget.items():
            setattr(search.outcome, name, value)
        raise OutOfTime

    def solve(n, **forget):
        monkeypatch.setattr(Search, "run", lambda search: first_steps(search, forget))
        assert run(n) == ("ok", "time_limit")
        json.dumps(meta.read(n, "result")["open_gap"], allow_nan=False)
        return iges.run_info(n)["open_gap"]

    return solve


def only(part, amount):
    parts = dict.fromkeys(["commitment", "weymouth", "second_stage", "unattributed"], 0)
    return pytest.approx(parts | {part: amount}, abs=0.01 * amount)


def with_spur(n, node):
    """A pipe that the relaxation may throttle, but gains nothing by."""
    iges.add_gas_node(n, "end", 1, 50)
    iges.add_pipeline(n, "spur", node, "end", weymouth=10)
    n.add("Load", "farm", bus="end", p_set=20.0)
    return n


def half_a_unit():
    """The relaxation pays half of the 600 for standing by."""
    unit = {"p_nom": 100, "marginal_cost": 10, "committable": True, "stand_by_cost": 600}
    n = one_bus([50], unit=unit)
    iges.add_gas_node(n, "A", 30, 50)
    iges.add_gas_supplier(n, "well", "A", 100, 1)
    return with_spur(n, "A")


def test_throttling_is_traced_to_its_pipe(stopped, caplog):
    found = stopped(n := with_spur(two_sources(), "A"))
    figures = iges.summary(n)
    assert found["parts"] == only("weymouth", figures.objective - figures.bound)
    assert next(iter(found["pipes"])) == "from B"
    assert "spur" not in found["pipes"]
    assert "Weymouth equation (it throttles 'from B'" in found["message"]
    assert ("pypsa_iges", logging.WARNING, found["message"]) in caplog.record_tuples


def test_a_fractional_commitment_is_not_blamed_on_the_pipes(stopped):
    found = stopped(half_a_unit())
    assert found["parts"] == only("commitment", 300)
    assert (found["reason"], found["pipes"]) == ("time_limit", {})
    assert "`time_limit`" in found["message"]


def test_shedding_that_the_bound_lacks_is_the_second_stages(stopped):
    n = rising_by(one_bus([100], unit={"p_nom": 105, "marginal_cost": 20}), 0.1)
    assert stopped(n)["parts"] == only("second_stage", 5 * 1000)


def test_commitments_and_reserves_are_not_told_apart_without_evidence(stopped):
    found = stopped(rising_by(half_a_unit(), 0.1))
    assert found["parts"] == only("unattributed", 300)
    assert "1 fractional) or in the cost of the reserves" in found["message"]


def test_without_the_relaxations_point_no_cause_is_named(stopped):
    assert stopped(half_a_unit(), relaxed_point=None)["parts"] == only("unattributed", 300)


def test_without_a_bound_the_gap_is_unknown(stopped):
    assert "No lower bound" in stopped(half_a_unit(), bound=-float("inf"))["message"]


def test_the_gap_that_is_offered_accepts_the_schedule(stopped):
    message = stopped(n := half_a_unit())["message"]
    close(iges.summary(n).gap, 300 / 1120)
    assert "`gap=0.27`" in message


def test_a_closed_gap_needs_no_explanation(caplog):
    assert run(n := one_pipe()) == ("ok", "optimal")
    assert iges.run_info(n)["open_gap"] is None
    assert "The gap is" not in caplog.text
