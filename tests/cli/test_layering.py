"""A section of the config changes the keys that it gives, and no other."""

from argparse import Namespace

import pandas as pd
import pytest
from networks import close, coupled

import pypsa_iges as iges
from pypsa_iges.cli.config import read_config
from pypsa_iges.cli.preparation import configured


@pytest.fixture
def n():
    return coupled()


@pytest.fixture
def apply(n, write, here):
    def apply(text):
        study = configured(n, read_config(here / write(text)), Namespace(network="own.nc"))
        return study.settings.set_index("setting").source

    return apply


def same(found, expected):
    for component in ("Generator", "Link"):
        ours, theirs = (x.c[component] for x in (found, expected))
        tables = [(ours.static.sort_index(), theirs.static.sort_index())]
        tables += [(ours.dynamic[key], x) for key, x in theirs.dynamic.items() if not x.empty]
        for pair in tables:
            filled = (x.dropna(how="all", axis=1) for x in pair)
            pd.testing.assert_frame_equal(*filled, check_like=True, check_dtype=False)
    assert found.meta == expected.meta


def test_shedding_keeps_the_values_of_the_other_carrier(n, apply):
    iges.add_load_shedding(n, 7000, 28000)
    sources = apply("[shedding]\nelectricity = 500")
    values = n.generators.query("carrier == 'load shedding'").marginal_cost
    assert sorted(values) == [500, 28000]
    assert (sources["lost load, electricity"], sources["lost load, gas"]) == ("config", "network")


def test_response_keeps_its_limits_and_widths(n, apply):
    limits = {"max_curtailed": 9, "min_on_time": 2, "widths": [1, 3]}
    limits["load_max"] = pd.Series([500.0, 600.0], n.snapshots)
    iges.add_demand_response(n, "L", 0.2, [60, 30], **limits)
    apply("[response]\nloads = 'L'\nshare = 0.1\nbids = [50, 40]\nmin_on_time = 1")
    limits["min_on_time"] = 1
    iges.add_demand_response(expected := coupled(), "L", 0.1, [50, 40], **limits)
    same(n, expected)
    with pytest.raises(iges.InputError, match="Give `widths` too"):
        apply("[response]\nshare = 0.1\nbids = [50, 40, 30]")


@pytest.mark.parametrize(
    "own",
    [
        {"by": "load", "loads": ["L"], "mean": {"L": 0.05}, "q": 0.1},
        {"generators": ["oil"], "generator_deviation": (0.3, 0.1)},
        {"mean": pd.Series([0.0, 0.1], coupled().snapshots)},
        {"g": [[1, 1], [1, -1]], "q": [0, 0.5]},
    ],
)
def test_uncertainty_keeps_what_is_left_out(n, apply, own):
    for network, deviation, gamma in ((n, 0.1, 0.4), (expected := coupled(), 0.2, 0.3)):
        iges.add_load_shedding(network)
        iges.set_uncertainty(network, deviation, gamma, **own)
    apply("[uncertainty]\ndeviation = 0.2\ngamma = 0.3")
    assert n.meta == expected.meta


def test_linepack_keeps_a_pipes_own(n, apply):
    pipes = iges.add_linepack(n, per_bar=7)
    apply("[linepack]")
    close(n.links.linepack_per_bar[pipes], [7] * len(pipes))


CURVE = {"heat_rate": [2, 3], "breakpoints": [30], "no_load_fuel": 5, "marginal_cost": 4}


@pytest.mark.parametrize(
    ("own", "change"),
    [
        ({"heat_rate": 2}, {}),
        ({"heat_rate": 2}, {"min_up_time": 3, "p_min_pu": 0.4}),
        ({"heat_rate": 2}, {"heat_rate": [2.5, 3], "start_up_fuel": 8}),
        (CURVE, {"heat_rate": [2.5, 4], "gas_bus": "A"}),
        (CURVE, {"no_load_fuel": 0, "breakpoints": [50], "p_nom": 70}),
        ({"heat_rate": 2, "p_max_pu": [1, 0.5], "carrier": "CCGT"}, {"heat_rate": 4}),
    ],
)
def test_a_changed_gas_unit_is_the_one_that_would_be_built_anew(n, apply, own, change):
    own = {"name": "oil", "gas_bus": "Z", "committable": True} | own
    iges.make_gas_fired(n, **own)
    keys = {key: own[key] for key in ("name", "gas_bus", "heat_rate")} | change
    apply("[[gas_unit]]\n" + "\n".join(f"{key} = {value!r}" for key, value in keys.items()))
    iges.make_gas_fired(expected := coupled(), **own | change)
    same(n, expected)


def test_a_units_capacity_and_cost_stay_in_electric_terms(n, apply):
    iges.make_gas_fired(n, "oil", "Z", 2, marginal_cost=6)
    apply("[[gas_unit]]\nname = 'oil'\ngas_bus = 'Z'\nheat_rate = 3")
    close(n.links.loc["oil", ["p_nom", "efficiency", "marginal_cost"]], [3 * 200, 1 / 3, 6 / 3])


def test_as_many_heat_rates_as_units_are_refused(n, apply):
    n.add("Generator", "coal", bus="B", p_nom=50)
    with pytest.raises(iges.InputError, match="Give it by name"):
        apply('[[gas_unit]]\nname = ["oil", "coal"]\ngas_bus = "Z"\nheat_rate = [1.8, 2.8]')
