"""The bundled examples."""

import sys

import pandas as pd
import pypsa
import pytest
from networks import close

import pypsa_iges as iges


def test_six_bus_equals_the_reference_folder(cases):
    with pypsa.option_context("general.allow_network_requests", False):  # no check for updates
        ours, reference = iges.examples.six_bus(), pypsa.Network(cases / "six_bus")
    assert list(ours.snapshots) == list(reference.snapshots)
    for table in ("buses", "carriers", "generators", "lines", "links", "loads"):
        pd.testing.assert_frame_equal(
            getattr(ours, table).sort_index(axis=1),
            getattr(reference, table).sort_index(axis=1),
            check_dtype=False,
            check_index_type=False,
            check_column_type=False,
        )
    assert ours.loads_t.p_set.to_dict() == reference.loads_t.p_set.to_dict()


@pytest.mark.parametrize(
    ("response", "buses"),
    [(False, ""), ("gas", "N1 N3"), ("electricity", "B2 B3 B4 B5"), (True, "B2 B3 B4 B5 N1 N3")],
)
def test_add_study_chooses_who_responds(response, buses):
    n = iges.examples.add_study(iges.examples.six_bus(), response=response, lost_load_share=0.01)
    assert list(n.generators.bus[n.generators.carrier == "demand response"]) == buses.split()
    assert list(n.generators.marginal_cost[["B2 load shed", "N1 load shed"]]) == [10, 40]


@pytest.mark.parametrize(
    "settings", [{"response": "heat"}, {"lost_load_share": 0}, {"response": True, "share": 2}]
)
def test_add_study_refuses_bad_settings_and_changes_nothing(settings):
    n = iges.examples.six_bus()
    with pytest.raises(iges.InputError, match=list(settings)[-1]):
        iges.examples.add_study(n, **settings)
    assert list(n.generators.index) == ["S1", "S2", "G2", "G3", "G4"]


@pytest.fixture(scope="module")
def large():
    pytest.importorskip("pandapower")
    return iges.examples.ieee118_gas12()


def test_the_large_example_has_the_size_and_peaks_of_the_paper(large):
    assert large.buses.carrier.value_counts().to_dict() == {"AC": 118, "gas": 12}
    assert len(large.snapshots) == 24
    assert (large.generators.committable.sum(), large.links.committable.sum()) == (46, 8)
    peaks = large.loads_t.p_set.T.groupby(large.loads.bus.map(large.buses.carrier)).sum().T.max()
    assert peaks.to_dict() == pytest.approx({"AC": 6000, "gas": 18000 * 0.30069}, rel=1e-5)
    suppliers = large.generators[large.generators.bus.map(large.buses.carrier) == "gas"]
    assert list(suppliers.index[suppliers.carrier == "gas supply"]) == ["S1", "S2", "S3"]


def test_the_large_example_carries_the_flows_of_case118(large):
    """New ratings must not change an impedance."""
    import pandapower.networks

    net = pandapower.networks.case118()
    pandapower.rundcpp(net)
    n = large.copy(snapshots=large.snapshots[:1])
    for component in ("Link", "Generator", "Load"):
        n.remove(component, n.c[component].static.index)
    n.remove("Bus", n.buses.index[n.buses.carrier == "gas"])
    n.add("Load", n.buses.index, bus=n.buses.index, p_set=net.res_bus.p_mw.to_numpy())
    n.add("Generator", "slack", bus="bus 69")
    n.lpf()
    close(n.lines_t.p0.iloc[0], net.res_line.p_from_mw)
    close(n.transformers_t.p0.iloc[0], net.res_trafo.p_hv_mw)
    assert set(n.lines.s_nom.round(6)) | set(n.transformers.s_nom) == {175, 500}


def test_the_large_example_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(ImportError, match=r"needs pandapower.*\[pandapipes\]"):
        iges.examples.EXAMPLES["ieee118_gas12"]()
