"""Input that a solve would have to make up or pass over is refused, and sound input is not."""

import numpy as np
import pandas as pd
import pytest
from networks import clone, close, coupled, fired, hourly, one_bus, one_pipe, run, solve

import pypsa_iges as iges
from pypsa_iges.components.uncertainty import hourly_uncertainty


@pytest.fixture(scope="module")
def sound():
    n = coupled()
    n.loads_t.p_set["L"] = hourly(n, [80, 70])
    n.loads.loc["L", "p_set"] = 0
    iges.add_gas_unit(n, "u", "Z", "B", 100, 2, carrier="CCGT")
    return n


def cell(component, name, column, value):
    def change(n):
        n.c[component].static.loc[name, column] = value

    return change


def link(name, **more):
    return lambda n: n.add("Link", name, **{"bus0": "A", "bus1": "Z", "p_nom": 10, **more})


def counted_twice(n):
    n.carriers.loc["CCGT", "co2_emissions"] = 0.2
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=9)
    n.add("Store", "cave", bus="Z", carrier="CCGT")


REFUSED = {
    "'pipe'.*`weymouth`.*empty": cell("Link", "pipe", "weymouth", np.nan),
    "'bare'.*`weymouth`.*empty": link("bare"),
    "'named'.*`weymouth`.*empty": link("named", carrier="gas pipeline"),
    "'L'.*no time series": lambda n: n.loads_t.p_set.pop("L"),
    "'L', 'town'|'town', 'L'": lambda n: [n.loads_t.p_set.pop(each) for each in ("L", "town")],
    "'l'.*none of this name": lambda n: n.loads_t.p_set.rename(columns={"L": "l"}, inplace=True),
    "'Oil'.*`p_max_pu`": lambda n: n.generators_t.p_max_pu.insert(0, "Oil", 0.5),
    "'oil'.*Did you mean `corrective_ramp`": cell("Generator", "oil", "corective_ramp", 0.1),
    "'v'.*on a valve": lambda n: iges.add_valve(n, "v", "A", "Z", outlet_pressure_max=40),
    "'u'.*'cap'.*a store that feeds it": counted_twice,
}
ACCEPTED = {
    "a link with a carrier of its own": link("ship", carrier="shipping"),
    "a link that is out of service": link("old", active=False),
    "a conversion": lambda n: [
        iges.add_gas_node(n, "H", 20, 30, carrier="hydrogen"),
        link("reformer", bus1="H")(n),
    ],
    "a series of zeros": lambda n: n.add("Load", "idle", bus="B", p_set=hourly(n, 0)),
    "a reactive load": lambda n: n.add("Load", "coil", bus="B", q_set=5),
    "an imported load of 0": lambda n: n.add("Load", "idle", bus="B", source_net="grid"),
    "another tool's column": cell("Generator", "oil", "heat_rate", 9.5),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_would_be_made_up_or_passed_over_is_refused(sound, message):
    REFUSED[message](n := clone(sound))
    with pytest.raises(iges.InputError, match=message):
        iges.check(n)


@pytest.mark.parametrize("case", ACCEPTED)
def test_what_only_looks_like_it_is_accepted(sound, case):
    ACCEPTED[case](n := clone(sound))
    assert iges.check(n) is None


def test_a_hook_refuses_a_link_without_a_law_unless_the_caller_gives_one():
    link("bare")(n := one_pipe([500]))
    with pytest.raises(iges.InputError, match=r"'bare'.*`weymouth`"):
        run(n)

    def with_a_law(n, snapshots):
        iges.iges_deterministic(n, snapshots, gap=1e-6)
        n.model.add_constraints(n.model["Link-p"].sel(name="bare") <= 4, name="law")

    n.optimize(extra_functionality=with_a_law)
    close(n.objective, 404 * 10 + 96 * 30)


def at_times(*times):
    n = one_bus([100] * len(times), plant={"p_nom": 100, "marginal_cost": 10})
    n.set_snapshots(pd.Timestamp("2026-01-15") + pd.to_timedelta(times, "h"))
    n.loads_t.p_set["L"] = 100.0
    return n


@pytest.mark.parametrize(
    ("times", "weighted", "message"),
    [
        ((0, 0.25, 0.5), [], "15 minutes.*0.25"),
        ((0, 0.5, 5), [], "30 minutes.*0.5"),
        ((0, 0.25, 0.5), ["objective", "generators"], "15 minutes.* in `stores`"),
        ((0, 3, 6), [], "180 minutes.*to 3"),
    ],
)
def test_snapshots_that_are_no_hours_cannot_count_as_hours(times, weighted, message):
    n = at_times(*times)
    n.snapshot_weightings[weighted] = 0.25
    with pytest.raises(iges.InputError, match=message):
        iges.check(n)


@pytest.mark.parametrize("times", [(0, 1, 2), (0, 24, 48), (3, 12, 18)])
def test_hours_picked_from_a_longer_span_count_as_one_each(times):
    assert iges.check(at_times(*times)) is None


def test_quarter_hours_are_solved_once_they_are_weighted():
    n = at_times(0, 0.25)
    with pytest.raises(iges.InputError, match="15 minutes"):
        run(n)
    n.snapshot_weightings.loc[:, :] = 0.25
    close(solve(n).objective, 50 * 10)


def test_only_loads_of_energy_get_shedding_and_errors_unless_named():
    n = coupled()
    n.add("Bus", ["warm", "air", "yard"], carrier=["heat", "co2 stored", "steel"])
    n.buses.loc[["warm", "yard"], "unit"] = "MWh_th", "t"
    n.add("Load", ["homes", "kiln", "mill"], bus=["warm", "air", "yard"], p_set=[5, -5, 5])
    assert list(iges.add_load_shedding(n)) == ["town shed", "L shed", "homes shed"]
    iges.set_uncertainty(n, 0.1, 0.4)
    assert list(hourly_uncertainty(n)[0].loads.index) == ["town", "L", "homes"]
    assert list(iges.add_load_shedding(n, loads="mill")) == ["mill shed"]
    iges.set_uncertainty(n, 0.1, 0.4, loads="kiln")
    assert list(hourly_uncertainty(n)[0].loads.index) == ["kiln"]


def test_a_load_that_lives_on_a_stepped_units_emissions_is_refused_under_uncertainty():
    n = fired([50])
    n.add("Bus", ["flue", "warm"], carrier=["flue gas", "heat"])
    n.add("Link", "recovery", bus0="flue", bus1="warm", p_nom=99)
    n.add("Load", "homes", bus="warm", p_set=20)
    iges.add_gas_unit(n, "u", "G", "B", 100, [2, 3], bus2="flue", efficiency2=0.2)
    iges.add_load_shedding(n)
    iges.check(n)
    iges.set_uncertainty(n, 0.1, 0.4)
    with pytest.raises(iges.InputError, match=r"'u'.*`bus2`.*one `heat_rate`"):
        iges.check(n)
