"""Input that nobody means gets a warning that names the likely cause."""

import pandas as pd
import pytest
from networks import clone, coupled, hourly, rising_by, run

import pypsa_iges as iges


@pytest.fixture(scope="module")
def sound():
    n = coupled()
    n.loads_t.p_set["L"] = hourly(n, [80, 70])
    n.loads.loc["L", "p_set"] = 0
    iges.add_gas_unit(n, "u", "Z", "B", 100, 2)
    iges.add_gas_node(n, "field", 20, 30)
    iges.add_compressor(n, "station", "field", "A")
    n.add("Bus", "heat", carrier="heat")
    n.add("Link", "pump", bus0="B", bus1="heat", p_nom=5, efficiency=3.5)
    n.add("StorageUnit", "battery", bus="B", p_nom=5)
    return n


def cell(component, name, column, value):
    def change(n):
        n.c[component].static.loc[name, column] = value

    return change


SLIPS = {
    "'pipe'.*`p_nom` is 0": cell("Link", "pipe", "p_nom", 0),
    "'u'.*`efficiency`.*0.33": cell("Link", "u", "efficiency", 33),
    "'cell'.*`rate`": lambda n: n.add("Process", "cell", bus0="Z", bus1="B", rate1=33),
    "'pump'.*`efficiency`": cell("Link", "pump", "efficiency", 350),
    "'oil'.*`efficiency`": cell("Generator", "oil", "efficiency", 40),
    "'battery'.*`efficiency_store`": cell("StorageUnit", "battery", "efficiency_store", 95),
    "'oil'.*`corrective_ramp`.*not MW": cell("Generator", "oil", "corrective_ramp", 25),
    "'oil'.*`ramp_limit_up`": cell("Generator", "oil", "ramp_limit_up", 50),
    "'oil'.*`p_max_pu`": cell("Generator", "oil", "p_max_pu", 80),
    "'A'.*`pressure_max`.*Pa": cell("Bus", "A", "pressure_max", 5e6),
    "'station'.*`ratio_max`": cell("Link", "station", "ratio_max", 70),
    "'v'.*MMBtu": lambda n: iges.add_gas_unit(n, "v", "Z", "B", 100, 7.5),
    "'oil'.*MMBtu": lambda n: iges.set_fuel_curve(n, "oil", 10.2, 3),
    "'oil'.*Did you mean `corrective_ramp`": cell("Generator", "oil", "correct_ramp", 0.1),
    "'oil'.*`weymouth`.*no meaning": cell("Generator", "oil", "weymouth", 5),
}


def test_sound_input_gets_no_warning(sound, caplog):
    iges.check(rising_by(clone(sound), 0.1))
    iges.check(iges.examples.add_study(iges.examples.six_bus(), response=True, deviation=0.1))
    assert not caplog.text


@pytest.mark.parametrize("message", SLIPS)
def test_check_names_the_likely_cause(sound, message, caplog):
    SLIPS[message](n := clone(sound))
    iges.check(n)
    assert pd.Series(caplog.messages).str.contains(message).any(), caplog.text


@pytest.mark.parametrize(
    ("argument", "settings"),
    [
        ("gamma", {"gamma": 40}),
        ("gamma", {"gamma": {"gas": 0.4, "electricity": 40}}),
        ("gamma", {"gamma": 40, "g": [[1, 1]]}),
        ("q", {"q": 50}),
        ("deviation", {"deviation": (0.1, 10)}),
        ("generator_deviation", {"generators": "oil", "generator_deviation": 30}),
    ],
)
def test_an_uncertainty_in_per_cent_is_named(sound, argument, settings, caplog):
    iges.set_uncertainty(clone(sound), **{"deviation": 0.1, "gamma": 0.4} | settings)
    assert f"`{argument}` is more than" in caplog.text


def test_the_hooks_warn_too(sound, caplog):
    n = rising_by(clone(sound), 0.1)
    n.generators.loc["oil", "efficiency"] = 40
    run(n, gap=5)
    for message in ("`efficiency`", "for 5 %, give 0.05"):
        assert message in caplog.text
