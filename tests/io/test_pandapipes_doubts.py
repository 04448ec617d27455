"""What from_pandapipes does not follow, or doubts, is in the report and in a warning."""

import numpy as np
import pandas as pd
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapipes")
from pandapipes.pf.pipeflow_setup import default_options  # noqa: E402
from pandapipes.properties.fluids import FluidPropertyInterExtra  # noqa: E402
from source_nets import one_pipe, put  # noqa: E402

from pypsa_iges.cli import main  # noqa: E402


def options(**given):
    return lambda net: pp.set_user_pf_options(net, **given)


def without_hhv(net):
    del net.fluid.all_properties["hhv"]


def bend(net):
    curve = FluidPropertyInterExtra(np.array([0, 8, 11.0, 20]), np.array([1, 1, 0.9, 0.9]))
    net.fluid.add_property("compressibility", curve, warn_on_duplicates=False)
    net.sink["mdot_kg_per_s"] = 2.0


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (id, {"hhv": 11.5}, "own is 52.64. If that is in kWh/kg, give 41.4"),
        (id, {"hhv": 38.5}, "if in MJ/m3, 52."),
        (without_hhv, {"hhv": 11.5}, "only a lean gas has"),
        (id, {"pressure_max": 16e5}, "`pressure_max` is far above"),
        (id, {"pressure_min": 23}, "in bar absolute"),
        (id, {"p_nom": 30e6}, "looks like W or kW"),
        (id, {"marginal_cost": 0.03}, "for each kWh"),
        (put("ext_grid", "t_k", 10.0), {}, "Celsius"),
        (put("ext_grid", "p_bar", 400.0), {}, "Pa or mbar"),
        (put("pipe", "inner_diameter_mm", 0.9), {}, "looks like metres; give mm"),
        (put("pipe", "length_km", 5000.0), {}, "looks like metres; give km"),
        (options(mode="bidirectional"), {}, "no heat transfer"),
        (options(transient=True, dt=60), {}, "steady state"),
        (options(gravity=1.6), {}, "`gravity` is unknown"),
        (bend, {}, "compressibility linear in pressure"),
        (lambda net: net.update(dryer=pd.DataFrame({"junction": [1]})), {}, "no counterpart"),
        (lambda net: net.update(profiles={"sink": pd.DataFrame([1, 2])}), {}, "attach_profiles"),
    ],
)
def test_it_is_stated_with_a_warning(change, arguments, message, caplog):
    net = one_pipe()
    change(net)
    n = iges.from_pandapipes(net, **arguments)
    assert message in "\n".join(iges.import_report(n).detail)
    assert any(message in r.getMessage() for r in caplog.records if r.levelname == "WARNING")


def test_a_root_with_a_negative_compressibility_is_no_solution():
    """Behind a pipe this narrow, pipeflow ends on billions of bar."""
    net = one_pipe()
    net.pipe["inner_diameter_mm"] = 0.9
    n = iges.from_pandapipes(net)
    assert "pipeflow finds no solution" in "\n".join(iges.import_report(n).detail)
    assert n.links.weymouth["pipe 0"] > 0
    assert n.buses.pressure_max.max() < 100


def test_a_plain_net_with_every_option_of_pipeflow_gets_no_warning(caplog):
    net = one_pipe()
    pp.set_user_pf_options(net, **default_options)
    iges.from_pandapipes(net, hhv=50, pressure_min=2, pressure_max=16, marginal_cost=30)
    assert not [r for r in caplog.records if r.levelname == "WARNING"]


def test_a_fluid_whose_own_heating_value_is_in_mj():
    net = one_pipe()
    pp.create_constant_property(net, "hhv", 52.6)
    with pytest.raises(iges.InputError, match="no gas has in kWh/kg"):
        iges.from_pandapipes(net)


def test_the_command_line_shows_the_warning(tmp_path, capsys):
    pp.to_json(one_pipe(), path := str(tmp_path / "gas.json"))
    assert main(["import", path, "--hhv", "11.5", "-o", str(tmp_path / "n.nc")]) == 0
    assert "kWh/m3" in capsys.readouterr().err
