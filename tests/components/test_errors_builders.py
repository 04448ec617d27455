"""A builder refuses bad input by name, and then has changed nothing."""

import numpy as np
import pandas as pd
import pytest
from networks import assert_unchanged, contents, coupled

import pypsa_iges as iges

NAN = float("nan")


def node(*limits, name="new", **more):
    return lambda n: iges.add_gas_node(n, name, *limits, **more)


def pipe(bus0="A", bus1="Z", **more):
    return lambda n: iges.add_pipeline(n, "new", bus0, bus1, **more)


def compressor(bus0="A", bus1="Z", **more):
    return lambda n: iges.add_compressor(n, "new", bus0, bus1, **more)


def supplier(bus="A", p_nom=10, **more):
    return lambda n: iges.add_gas_supplier(n, "new", bus, p_nom, **more)


def unit(gas_bus="Z", bus="B", p_nom=100, heat_rate=2, **more):
    return lambda n: iges.add_gas_unit(n, "new", gas_bus, bus, p_nom, heat_rate, **more)


def response(loads="L", share=0.2, bids=(60, 50), **more):
    return lambda n: iges.add_demand_response(n, loads, share, bids, **more)


# What goes wrong: the call, and the words that the message must hold.
MISTAKES = {
    "minimum above maximum": (node(60, 30), "'new'", "pressure_min", "Swap"),
    "negative pressure": (node(-1, 30), "'new'", "pressure_min", "negative"),
    "one pressure is NaN": (node(NAN, 30), "'new'", "pressure_min", "both"),
    "both pressures are NaN": (node(NAN, NAN), "'new'", "pressure_min"),
    "no pressures": (node(None, None), "'new'", "pressure_min"),
    "infinite pressure": (node(30, np.inf), "'new'", "pressure_max", "finite"),
    "pressure as text": (node("low", 60), "'new'", "pressure_min", "number"),
    "name is taken": (node(30, 60, name="A"), "'A'", "exists"),
    "name comes twice": (node(30, 60, name=["x", "x"]), "'x'", "twice"),
    "too few values": (node([30, 31, 32, 33], 60, name=["x", "y"]), "pressure_min", "4 values"),
    "mapping lacks a name": (node({"x": 30}, 60, name=["x", "y"]), "pressure_min", "'y'"),
    "pipe at a bus without limits": (pipe(bus1="B", weymouth=5), "'new'", "'B'", "add_gas_node"),
    "pipe to nowhere": (pipe(bus1="Q", weymouth=5), "'new'", "'Q'", "bus1"),
    "pipe with a blank end": (pipe(bus1="", weymouth=5), "'new'", "bus1"),
    "pipe to itself": (pipe(bus1="A", weymouth=5), "'new'", "same"),
    "negative constant": (pipe(weymouth=-5), "'new'", "weymouth", "negative"),
    "zero constant": (pipe(weymouth=0), "'new'", "weymouth", "active"),
    "NaN constant": (pipe(weymouth=NAN), "'new'", "weymouth"),
    "no constant and no size": (pipe(length=4), "'new'", "diameter"),
    "diameter in millimetres": (pipe(length=4, diameter=500), "'new'", "metres"),
    "negative length": (pipe(length=-4, diameter=0.5), "'new'", "length"),
    "rougher than wide": (pipe(length=4, diameter=0.1, roughness=400), "'new'", "roughness"),
    "unknown gas": (pipe(length=4, diameter=0.5, gas="steam"), "'steam'", "hydrogen"),
    "impossible gas": (lambda n: iges.Gas(hhv=-50, normal_density=0.8), "hhv", "above 0"),
    "lossy pipe": (pipe(weymouth=5, efficiency=0.9), "'new'", "efficiency"),
    "negative pipe capacity": (pipe(weymouth=5, p_nom=-1), "'new'", "p_nom"),
    "NaN pipe capacity": (pipe(weymouth=5, p_nom=NAN), "'new'", "p_nom"),
    "misspelt keyword": (pipe(weymouth=5, Elevation_Factor=1.1), "elevation_factor"),
    "ratios crossed": (compressor(ratio_min=2, ratio_max=1.5), "'new'", "ratio_min"),
    "NaN ratios": (compressor(ratio_min=NAN, ratio_max=NAN), "'new'", "ratio_max"),
    "compressor makes gas": (compressor(efficiency=1.1), "'new'", "efficiency"),
    "drive makes power": (compressor(bus2="B", efficiency2=0.01), "'new'", "efficiency2"),
    "drive without a rate": (compressor(bus2="B"), "'new'", "efficiency2"),
    "fuel burnt backwards": (compressor(p_min_pu=-1, efficiency=0.9), "'new'", "p_min_pu"),
    "supplier at a power bus": (supplier("B"), "'new'", "'B'", "add_gas_node"),
    "negative supply": (supplier(p_nom=-1), "'new'", "p_nom"),
    "NaN supply": (supplier(p_nom=NAN), "'new'", "p_nom"),
    "supply as text": (supplier(p_nom="much"), "'new'", "p_nom"),
    "NaN price": (supplier(marginal_cost=NAN), "'new'", "marginal_cost"),
    "supply limits crossed": (supplier(p_min_pu=0.9, p_max_pu=0.5), "'new'", "p_min_pu"),
    "negative corrective ramp": (supplier(corrective_ramp=-0.1), "'new'", "corrective_ramp"),
    "unit's buses swapped": (unit("B", "Z"), "'new'", "gas_bus"),
    "unit feeds a gas node": (unit("Z", "A"), "'new'", "`bus`", "'A'"),
    "falling heat rates": (unit(heat_rate=[3, 2]), "'new'", "heat_rate", "rise"),
    "zero heat rate": (unit(heat_rate=0), "'new'", "heat_rate"),
    "efficiency as heat rate": (unit(heat_rate=0.4), "'new'", "heat_rate", "efficiency"),
    "NaN heat rate": (unit(heat_rate=[2, NAN]), "'new'", "heat_rate"),
    "NaN unit size": (unit(p_nom=NAN), "'new'", "p_nom"),
    "efficiency beside heat rate": (unit(efficiency=0.5), "'new'", "efficiency"),
    "breakpoint beyond the unit": (unit(heat_rate=[2, 3], breakpoints=[150]), "breakpoints"),
    "negative no-load fuel": (unit(no_load_fuel=-1), "'new'", "no_load_fuel"),
    "NaN start-up fuel": (unit(start_up_fuel=NAN), "'new'", "start_up_fuel"),
    "no-load fuel, no status": (unit(no_load_fuel=1, committable=False), "'new'", "committable"),
    "extendable segments": (unit(heat_rate=[2, 3], p_nom_extendable=True), "'new'", "p_nom"),
    "curve on no generator": (lambda n: iges.set_fuel_curve(n, "x", 2, 5), "'x'", "n.generators"),
    "negative fuel price": (lambda n: iges.set_fuel_curve(n, "oil", 2, -5), "'oil'", "fuel_price"),
    "falling curve": (lambda n: iges.set_fuel_curve(n, "oil", [3, 2], 5), "'oil'", "heat_rate"),
    "gas-fired at a power bus": (lambda n: iges.make_gas_fired(n, "oil", "B", 2), "gas_bus"),
    "free shedding": (lambda n: iges.add_load_shedding(n, gas=0), "'town'", "`gas`"),
    "NaN shedding": (lambda n: iges.add_load_shedding(n, NAN), "'L'", "`electricity`"),
    "shedding no load": (lambda n: iges.add_load_shedding(n, loads="x"), "'x'", "n.loads"),
    "response of no load": (response("x"), "'x'", "n.loads"),
    "rising bids": (response(bids=[50, 60]), "'L DR'", "falling"),
    "bids rise in one hour": (response(bids=[[60, 40, 60], 50]), "'L DR'", "falling"),
    "no bids": (response(bids=[]), "'L'", "bids"),
    "bids are None": (response(bids=None), "'L", "bids"),
    "NaN first bid": (response(bids=[NAN, 50]), "'L", "bid"),
    "NaN last bid": (response(bids=[60, NAN]), "'L", "bid"),
    "share in per cent": (response(share=20), "'L DR'", "share"),
    "negative share": (response(share=-0.1), "'L DR'", "share"),
    "NaN share": (response(share=NAN), "'L'", "share"),
    "share as text by hour": (response(share=["a", "b", "c"]), "share", "number"),
    "share lacks an hour": (
        lambda n: response(share=pd.Series(0.1, n.snapshots[:2]))(n),
        "share",
        "n.snapshots",
    ),
    "ceiling below the load": (response(load_max=70), "'L DR'", "load_max"),
    "negative curtailment": (response(max_curtailed=-1), "'L'", "max_curtailed"),
    "half an hour": (response(min_on_time=1.5), "'L DR'", "min_on_time"),
    "widths do not match": (response(widths=[1, 2, 3]), "'L'", "widths"),
}


@pytest.fixture(scope="module")
def n():
    n = coupled(3)
    iges.add_demand_response(n, "L", 0.1, [70])
    return n


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake_is_named_and_changes_nothing(n, mistake):
    call, *words = MISTAKES[mistake]
    before = contents(n)
    with pytest.raises(iges.InputError) as error:
        call(n)
    assert all(word in str(error.value) for word in words), str(error.value)
    assert_unchanged(n, before)


def test_a_users_own_generator_is_not_overwritten():
    n = coupled()
    n.add("Generator", "L shed", bus="B", p_nom=5)
    with pytest.raises(iges.InputError, match="'L shed' exists"):
        iges.add_load_shedding(n)
    assert n.generators.p_nom["L shed"] == 5
