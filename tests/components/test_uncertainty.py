"""Stated uncertainty: what each argument means in MW, and what is refused."""

import copy

import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import pypsa_iges as iges
from pypsa_iges.components.uncertainty import hourly_uncertainty

HOURS = pd.date_range("2026-01-15", periods=3, freq="h")


@pytest.fixture(scope="module")
def template():
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", "power")
    n.add("Bus", "gas", carrier="gas")
    n.add("Load", "town", bus="power", p_set=[100, 200, 0], zone="north")
    n.add("Load", "mill", bus="power", p_set=[50, 50, 0], zone="south")
    n.add("Load", "homes", bus="gas", p_set=400, zone="north")
    wind = {"bus": "power", "p_nom": 100, "carrier": "wind", "zone": "north"}
    n.add("Generator", "hill", p_max_pu=[0.5, 0.8, 0], **wind)
    n.add("Generator", "coast", p_max_pu=[0.2, 0.9, 0], **wind)
    return n


@pytest.fixture
def n(template):
    return template.copy()


def swing(hour, name):
    """The lowest and highest MW of one load or generator on the support."""
    row = pd.concat([hour.loads, hour.generators]).loc[name].to_numpy()
    ends = row * hour.ambiguity.lower, row * hour.ambiguity.upper
    return pytest.approx((np.minimum(*ends).sum(), np.maximum(*ends).sum()))


def test_each_carrier_is_a_factor_scaled_by_the_forecast(n):
    iges.set_uncertainty(n, 0.1, 0.4, mean=0.25)
    hour = hourly_uncertainty(n, HOURS)[1]
    assert hour.loads.to_dict("index") == {
        "town": {"electricity": 20, "gas": 0},
        "mill": {"electricity": 5, "gas": 0},
        "homes": {"electricity": 0, "gas": 40},
    }
    assert hour.ambiguity.excess(np.array([0.5, -0.5])).tolist() == [0.5, 0]
    assert hour.ambiguity.gamma.tolist() == [0.4, 0.4]
    assert hour.ambiguity.mean.tolist() == [0.25, 0.25]
    assert hour.follows_forecast


@pytest.mark.parametrize(
    ("by", "factors"), [("load", ("town", "mill", "homes")), ("zone", ("north", "south"))]
)
def test_by_groups_the_loads(n, by, factors):
    iges.set_uncertainty(n, 0.1, 0.4, by=by)
    hour = hourly_uncertainty(n, HOURS)[0]
    assert hour.ambiguity.factors == factors
    assert hour.loads[factors[1]].tolist() == [0, 5, 0]


@pytest.mark.parametrize(
    "deviation",
    [
        {"electricity": (0.05, 0.2), "gas": 0.1},
        ({"electricity": 0.05, "gas": 0.1}, pd.Series({"electricity": 0.2, "gas": 0.1})),
        (pd.DataFrame({"electricity": 0.05, "gas": 0.1}, HOURS), {"electricity": 0.2, "gas": 0.1}),
        {"electricity": [0.05, pd.Series([0.9, 0.2, 0.9], HOURS)], "gas": 0.1},
    ],
)
def test_lopsided_support_by_factor_and_snapshot(n, deviation):
    iges.set_uncertainty(n, deviation, {"electricity": 0.1, "gas": 0.3})
    (hour,) = hourly_uncertainty(n, HOURS[1:2])
    assert swing(hour, "town") == (-10, 40)
    assert swing(hour, "homes") == (-40, 40)
    assert hour.ambiguity.lower.tolist() == [-0.25, -1]
    assert hour.ambiguity.gamma.tolist() == [0.1, 0.3]


def test_later_changes_of_the_network_are_followed(n):
    iges.set_uncertainty(n, 0.1, 0.4)
    n.loads_t.p_set["town"] *= 2
    n.add("Load", "new", bus="gas", p_set=10)
    n.loads.loc["mill", "active"] = False
    loads = hourly_uncertainty(n, HOURS)[0].loads.sum(axis=1)
    assert loads.to_dict() == {"town": 20, "homes": 40, "new": 1}


def test_an_idle_factor_is_dropped_unless_a_function_joins_it_to_another(n):
    iges.set_uncertainty(n, 0.1, 0.4)
    assert hourly_uncertainty(n, HOURS)[2].ambiguity.factors == ("gas",)
    iges.set_uncertainty(n, 0.1, 0.4, g=[1, 1])
    assert hourly_uncertainty(n, HOURS)[2].ambiguity.factors == ("electricity", "gas")
    iges.set_uncertainty(n, {"electricity": 0, "gas": 0.1}, 0.4, g=[1, 2])
    assert hourly_uncertainty(n, HOURS)[0].ambiguity.g.tolist() == [[2]]
    iges.set_uncertainty(n, 0, 0.4)
    assert hourly_uncertainty(n, HOURS)[0].loads.shape == (0, 0)


def test_general_functions_are_matched_by_label(n):
    g = pd.DataFrame({"gas": [1, 0], "electricity": [2, -1]}, index=["sum", "dip"])
    iges.set_uncertainty(n, 0.1, {"dip": 0.1, "sum": 0.3}, g=g, q=[0.5, 0])
    ambiguity = hourly_uncertainty(n, HOURS)[0].ambiguity
    assert ambiguity.g.tolist() == [[2, 1], [-1, 0]]
    assert (ambiguity.q.tolist(), ambiguity.gamma.tolist()) == ([0.5, 0], [0.3, 0.1])


def test_output_stays_between_0_and_p_nom(n):
    wind = {"generators": ["hill", "coast"], "generator_deviation": (1.5, 0.5), "loads": []}
    iges.set_uncertainty(n, 0.1, 0.4, by="load", **wind)
    calm, windy, still = hourly_uncertainty(n, HOURS)
    assert swing(calm, "hill") == (-50, 25)
    assert swing(windy, "hill") == (-80, 20)
    assert swing(windy, "coast") == (-90, 10)
    assert still.generators.empty
    assert calm.loads.empty
    iges.set_uncertainty(n, 0.1, 0.4, **wind)
    windy = hourly_uncertainty(n, HOURS)[1]
    assert windy.ambiguity.factors == ("wind output",)
    assert swing(windy, "coast") == (-90, 10)


def test_a_zone_keeps_loads_and_output_apart(n):
    iges.set_uncertainty(n, {"north": 0.1, "south": 0.2}, 0.4, by="zone", generators="hill")
    hour = hourly_uncertainty(n, HOURS)[0]
    assert hour.generators.loc["hill"].to_dict() == {"north": 0, "south": 0, "north output": 5}


@pytest.mark.parametrize("target", ["saved.nc", "folder"])
def test_settings_survive_saving(n, tmp_path, target):
    n.loads["zone"] = [1, 2, 1]
    deviation = {1: pd.Series([0.1, 0.2, 0.3], HOURS), 2: (0.1, 0.3)}
    iges.set_uncertainty(n, deviation, 0.4, by="zone", g=[[1, -1]], q=0.1)
    (n.export_to_netcdf if "." in target else n.export_to_csv_folder)(tmp_path / target)
    hour = hourly_uncertainty(iges.read_network(tmp_path / target), HOURS)[1]
    assert (swing(hour, "town"), swing(hour, "mill")) == ((-40, 40), (-5, 15))
    assert hour.ambiguity.g.tolist() == [[1, -1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mean": 0.5}, "empty.*'electricity'"),
        ({"mean": -0.5, "deviation": (0.01, 0.1)}, "outside the support"),
        ({"q": -0.5}, "empty"),
        ({"deviation": 10}, "turn negative"),
        ({"deviation": -0.1}, "`deviation` is negative"),
        ({"deviation": "ten"}, "not a number"),
        ({"deviation": [0.1, 0.1, 0.1]}, "without labels"),
        ({"deviation": {"gas": 0.1}}, "no value for 'electricity'"),
        ({"deviation": {"power": 0.1}}, "names 'power'"),
        ({"deviation": pd.Series(0.1, HOURS[:2])}, "snapshot '2026-01-15 02:00:00'"),
        ({"gamma": np.nan}, "`gamma` is missing, NaN"),
        ({"gamma": -1}, "`gamma` is negative"),
        ({"by": "region"}, "'region'.*n.loads"),
        ({"g": [[1, 1, 1]]}, "shape"),
        ({"g": [[1, 1]], "q": [0, 1]}, "`q` has 2 values"),
        ({"loads": "city"}, "'city'"),
        ({"generators": "sea"}, "'sea'"),
        ({"generator_deviation": 0.2}, "needs `generators`"),
    ],
)
def test_bad_arguments_change_nothing(n, arguments, message):
    iges.set_uncertainty(n, 0.3, 0.1)
    before = copy.deepcopy(n.meta)
    with pytest.raises(iges.InputError, match=message):
        iges.set_uncertainty(n, **{"deviation": 0.1, "gamma": 0.4, **arguments})
    assert n.meta == before


@pytest.mark.parametrize(
    ("column", "value"),
    [("committable", True), ("p_nom_extendable", True), ("p_min_pu", 0.1), ("p_set", 5.0)],
)
def test_an_output_that_cannot_be_curtailed_is_refused_even_later(n, column, value):
    iges.set_uncertainty(n, 0.1, 0.4, generators="hill")
    n.generators.loc["hill", column] = value
    with pytest.raises(iges.InputError, match="'hill'"):
        hourly_uncertainty(n, HOURS)


def test_a_blank_zone_is_named(n):
    n.add("Load", "new", bus="gas", p_set=10)
    with pytest.raises(iges.InputError, match="'new': `zone` is blank"):
        iges.set_uncertainty(n, 0.1, 0.4, by="zone")


def test_clearing(n):
    iges.set_uncertainty(n, 0.1, 0.4)
    assert iges.has_uncertainty(n)
    iges.clear_uncertainty(n)
    assert not iges.has_uncertainty(n)
    with pytest.raises(iges.InputError, match="no uncertainty"):
        hourly_uncertainty(n, HOURS)


quarters = st.integers(-4, 4).map(lambda k: k / 4)
pairs = st.lists(quarters, min_size=2, max_size=2)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(g=st.lists(pairs, min_size=2, max_size=2), q=pairs, gamma=pairs, mean=pairs)
def test_a_set_is_refused_exactly_when_an_lp_finds_no_distribution(template, g, q, gamma, mean):
    gamma = np.abs(gamma) / 2
    grid = np.array([(x, y) for x in range(-4, 5) for y in range(-4, 5)]).T / 4
    excess = np.maximum(np.array(g) @ grid - np.array(q)[:, None], 0)
    moments = np.vstack([grid, np.ones(81)])
    exists = linprog(np.zeros(81), excess, gamma, moments, [*mean, 1]).success
    try:
        iges.set_uncertainty(
            template, 0.1, gamma, {"electricity": mean[0], "gas": mean[1]}, g=g, q=q
        )
    except iges.InputError:
        assert not exists
    else:
        iges.clear_uncertainty(template)
        assert exists
