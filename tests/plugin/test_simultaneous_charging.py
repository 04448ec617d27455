"""The promise holds for a storage unit that either charges or discharges."""

from itertools import product

import numpy as np
import pytest
from networks import close, one_bus, run, slow, solve

import pypsa_iges as iges
from pypsa_iges.plugin import simultaneous_charging

STORE, DISPATCH = 0.9, 0.8


def stiff_unit(hours, energy, count=1, **battery):
    """Only the batteries can answer errors of 10 MW."""
    n = one_bus([100] * hours, unit={"p_nom": 200, "marginal_cost": 10, "corrective_ramp": 0.0})
    own = {"p_nom": 40 / count, "max_hours": energy / 40, "cyclic_state_of_charge": True}
    own |= {"efficiency_store": STORE, "efficiency_dispatch": DISPATCH} | battery
    n.add("StorageUnit", [f"battery {k}" for k in range(count)], bus="B", **own)
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, 0.1, 0.4)
    return n


def fullest(n):
    """The most that the batteries hold if every hour leaves them the greatest surplus."""
    surplus = n.generators_t.p["unit"].to_numpy() - 90
    start = n.storage_units_t.state_of_charge.iloc[-1].sum()
    return start + np.minimum(STORE * surplus, surplus / DISPATCH).cumsum().max()


@pytest.mark.parametrize(
    ("hours", "count", "options"),
    [
        slow(4, 1, {}),
        (2, 5, {}),
        (2, 1, {"foresight": True}),
        slow(2, 1, {"method": "paper"}),
    ],
)
def test_a_battery_keeps_room_for_the_surplus_that_it_cannot_burn(hours, count, options):
    n = stiff_unit(hours, energy := 15 * hours, count)
    summary = solve(n, gap=1e-3, **options)
    assert fullest(n) <= energy + 1e-3
    close(np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch), 0)
    assert summary.bound <= summary.objective


def test_one_hour_sheds_what_a_real_battery_must():
    """9 of its 15 MWh stay empty, and the other 6 give 4.8 MW."""
    close(solve(stiff_unit(1, 15)).penalty, 0.4 * 1000 * 5.2, 1e-4)


def test_a_real_battery_can_follow_the_rule_on_every_extreme_day():
    solve(n := stiff_unit(3, 45), gap=1e-3)
    rule = iges.affine_rule(n)
    for errors in product([-1, 0, 1], repeat=3):
        level, departure = n.storage_units_t.state_of_charge.iloc[-1, 0], 0.0
        for t, xi in zip(n.snapshots, errors, strict=True):
            terms = {"constant": 1, "electricity": xi, "excess 1": max(xi, 0)}
            terms["departure of battery 0"] = departure
            at = (rule.loc[t, list(terms)] @ list(terms.values())).droplevel("name")
            net = at.get("StorageUnit-p_store", 0) - at.get("StorageUnit-p_dispatch", 0)
            level += min(STORE * net, net / DISPATCH)
            departure = level - (at.get("StorageUnit-state_of_charge", 0) - at.get("departure", 0))
            assert -1e-3 <= level <= 45 + 1e-3


@pytest.mark.parametrize("count", [1, slow(5)])
def test_a_large_model_keeps_the_room_from_the_start(count, monkeypatch, caplog):
    """Four low hours would bring 36 MWh, and there is room for 30."""
    monkeypatch.setattr(simultaneous_charging, "FEW_ROWS", 0)
    full = {"cyclic_state_of_charge": False, "state_of_charge_initial": 70 / count}
    with caplog.at_level("INFO", "pypsa_iges"):
        solve(n := stiff_unit(4, 100, count, **full), gap=1e-3)
    surplus = n.generators_t.p["unit"].to_numpy() - 90
    assert 70 + np.minimum(STORE * surplus, surplus / DISPATCH).cumsum().max() <= 100 + 1e-3
    assert "storage one way" not in caplog.text


def test_a_battery_with_room_is_solved_once(caplog):
    with caplog.at_level("INFO", "pypsa_iges"):
        close(solve(stiff_unit(4, 200))[["objective", "bound"]], 4000)
    assert "storage one way" not in caplog.text


def test_a_surplus_that_only_burning_can_take_is_refused():
    with pytest.raises(iges.UnsupportedError, match=r"'battery 0'.*at once.*`max_hours`"):
        run(stiff_unit(2, 10, state_of_charge_initial=10, cyclic_state_of_charge=False, p_nom=80))
