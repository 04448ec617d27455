"""Friction models by name and as objects, in rough and smooth pipes, against pipeflow."""

import numpy as np
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapipes")
from pandapipes.multinet.create_multinet import (  # noqa: E402
    add_nets_to_multinet,
    create_empty_multinet,
)
from source_nets import gauge, notes, one_pipe, pipe, pipeflow, solve  # noqa: E402

from pypsa_iges.io.pandapipes import friction  # noqa: E402

takes_objects = pytest.mark.skipif(not hasattr(pp, "Colebrook"), reason="needs pandapipes 0.18")


class Blasius:
    def compute_lambda_and_dlambda_dre(self, k_over_D, re):
        return 0.3164 * re**-0.25, -0.0791 * re**-1.25


def fouled():
    class Fouled(pp.Colebrook):
        def compute_lambda_and_dlambda_dre(self, k_over_D, re):
            return tuple(2 * x for x in super().compute_lambda_and_dlambda_dre(k_over_D, re))

    return Fouled()


def with_dead_end(k_mm):
    net = one_pipe(junctions=3)
    pipe(net, 1, 2)
    net.pipe["k_mm"] = k_mm
    return net


def assert_drop(n, net, model):
    """There and back: the schedule, the exported net and `simulate` all have pipeflow's drop."""
    drop = pytest.approx(10 - pipeflow(net, friction_model=model)[1], rel=1e-4)
    assert 10 - gauge(solve(n))[1] == drop
    assert 10 - pipeflow(iges.to_pandapipes(n))[1] == drop
    assert abs(iges.simulate(n).largest.difference["pipeflow", "pressure"]) < 1e-4
    assert iges.recalibrate(n).item() < 1e-4


@pytest.mark.parametrize("model", ["nikuradse", "colebrook", "swamee-jain"])
def test_a_smooth_pipe(model, caplog):
    n = iges.from_pandapipes(with_dead_end(0.0), friction_model=model)
    # pipeflow's own Colebrook iteration cannot start from a roughness of 0.
    assert_drop(n, one_pipe_of(1e-7 if model == "colebrook" else 0.0), model)
    assert n.links.roughness.tolist() == [0, 0]
    assert ("only laminar friction" in caplog.text) == (model == "nikuradse")


def one_pipe_of(k_mm):
    net = one_pipe()
    net.pipe["k_mm"] = k_mm
    return net


@takes_objects
@pytest.mark.parametrize("in_options", [False, True])
@pytest.mark.parametrize("make", [lambda: pp.Colebrook(), lambda: pp.SwameeJain(), Blasius, fouled])
def test_a_model_as_an_object(make, in_options):
    net, model = with_dead_end(0.01), make()
    if in_options:
        pp.set_user_pf_options(net, friction_model=model)
    n = iges.from_pandapipes(net, friction_model=None if in_options else model)
    assert_drop(n.copy(), one_pipe_of(0.01), model)


@takes_objects
def test_a_smooth_pipe_under_a_subclass_in_a_multinet():
    multinet = create_empty_multinet("town")
    add_nets_to_multinet(multinet, gas=one_pipe_of(0.0))
    n = iges.from_multinet(multinet, options={"gas": {"friction_model": fouled()}})
    assert_drop(n, one_pipe_of(1e-7), fouled())
    assert "Fouled friction" in notes(n, "assumed")


@takes_objects
def test_the_text_that_json_keeps_of_a_model(tmp_path):
    net, path = one_pipe_of(0.01), str(tmp_path / "net.json")
    pp.set_user_pf_options(net, friction_model=pp.Colebrook())
    pp.to_json(net, path)
    assert_drop(iges.from_pandapipes(path), net, "colebrook")
    net.user_pf_options["friction_model"] = str(Blasius())
    with pytest.raises(iges.InputError, match="holds no model of your own"):
        iges.from_pandapipes(net)


@takes_objects
def test_a_saved_network_asks_for_a_model_of_the_users_own(tmp_path, monkeypatch):
    iges.write_network(
        solve(iges.from_pandapipes(one_pipe(), friction_model=Blasius())), tmp_path / "n.nc"
    )
    monkeypatch.setattr(friction, "_own_models", {})  # as in a new process
    n = iges.read_network(tmp_path / "n.nc")
    for function in (iges.simulate, iges.to_pandapipes, iges.recalibrate):
        with pytest.raises(iges.InputError, match=r"Blasius.*Give it again"):
            function(n)
    back = iges.to_pandapipes(n, friction_model=Blasius())
    np.testing.assert_allclose(pipeflow(back), gauge(n), atol=1e-5)
    assert iges.simulate(n, friction_model=Blasius()).violations.empty
    assert iges.recalibrate(n, friction_model=Blasius()).item() < 1e-4


@pytest.mark.parametrize(
    ("k_mm", "model", "message"),
    [(-0.1, None, "`k_mm` is negative"), (0.1, "moody", "unknown"), (0.1, Blasius, "a class")],
)
def test_bad_friction_is_named(k_mm, model, message):
    with pytest.raises(iges.InputError, match=message):
        iges.from_pandapipes(one_pipe_of(k_mm), friction_model=model)


@pytest.mark.skipif(hasattr(pp, "Colebrook"), reason="needs pandapipes 0.16")
def test_an_object_that_pipeflow_would_ignore_is_refused():
    with pytest.raises(iges.InputError, match="Upgrade"):
        iges.from_pandapipes(one_pipe(), friction_model=Blasius())
