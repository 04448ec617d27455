"""The bundled examples."""

import pandas as pd
import pypsa
import pytest

import pypsa_iges as iges


def test_six_bus_equals_the_reference_folder(cases):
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
