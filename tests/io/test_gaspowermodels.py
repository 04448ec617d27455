"""The three files of GasPowerModels, against dispatches worked by hand."""

import pypsa
import pytest
from format_files import MATGAS, MATPOWER, edited, link_file, reported, saved, shared, solved
from pytest import approx

import pypsa_iges as iges

# The energy factor means 50 MJ/kg.
GAS = edited(MATGAS, "'si';", "'si'; mgc.energy_factor = 2.5e-8; mgc.standard_density = 0.8;")


@pytest.fixture
def read(tmp_path):
    def read(link, gas=GAS, power=MATPOWER, **options):
        files = {"gas.m": gas, "power.m": power, "link.json": link}
        return iges.from_gaspowermodels(*(saved(tmp_path, *x) for x in files.items()), **options)

    return read


@pytest.mark.parametrize(
    ("terms", "committable", "fuel"),
    [
        ([1e3, 0.1e6, 30e6], False, 10 + 10 + 30),
        pytest.param([1e3, 0.1e6, 30e6], True, 10 + 10 + 30, marks=pytest.mark.slow),
        pytest.param([0, 2e6, 0], False, 200, marks=pytest.mark.slow),
    ],
)
def test_a_linked_unit_burns_its_fuel_in_place_of_the_delivery(read, terms, committable, fuel):
    n = solved(read(link_file((2, 1, terms)), marginal_cost=5, committable=committable))
    assert n.links_t.p1["gen 1"].item() == approx(-100)
    assert n.generators_t.p["receipt 1"].item() == approx(10 * 50 + fuel)
    assert n.objective == approx(5 * (10 * 50 + fuel) + 40 * 50)
    assert not len(iges.validate(n))


def test_a_dispatchable_delivery_limits_its_unit_and_a_fixed_one_does_not(read):
    link = link_file((2, 1, [0, 2e6, 0]), (1, 2, [0, 4e6, 0]))
    n = read(link, edited(GAS, "0 200 0 1 1", "0 2 0 1 1"), hhv=40)
    units = n.links.loc[["gen 1", "gen 2"]]
    assert list(units.p_nom * units.p_max_pu / 40) == approx([2, 16])
    assert list(units.p_nom * units.efficiency) == approx([200, 200])
    assert list(n.loads.index) == ["bus 2 load"]
    assert "their own cost goes" in reported(n, "assumed")


def test_a_unit_stays_off_if_its_delivery_cannot_fuel_its_least_output(read):
    power = edited(MATPOWER, "1 0 0 99 -99 1 100 1 200 0;", "1 0 0 99 -99 1 100 1 200 60;")
    gas = edited(GAS, "0 200 0 1 1", "0 2 0 1 1")  # 100 MW, of the 120 that it needs
    n = read(link_file((2, 1, [0, 2e6, 0])), gas, power, marginal_cost=5, committable=True)
    assert solved(n).objective == approx(5 * 10 * 50 + 40 * 150)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (link_file((9, 1, [0, 2e6, 0])), "line 6: delivery_gen 1: the gas file has no such"),
        (link_file((1, 1, [0, 2e6, 0]), (2, 1, [0, 2e6, 0])), "line 20: .* a delivery already"),
        (link_file((1, 1, [0, 2e6])), "line 6: .* 3 `heat_rate_curve_coefficients`"),
        (link_file((1, 1, [0, 0, 0])), "line 6: .* must rise"),
        (link_file((1, 1, [0, 2e6, 0]))[:99], "line 9: it is not JSON"),
    ],
    ids=range(5),
)
def test_a_malformed_link_is_named_with_its_line_and_changes_nothing(read, link, message):
    n = pypsa.Network()
    with pytest.raises(iges.InputError, match=f"link.json, {message}"):
        read(link, n=n)
    assert n.buses.empty


@pytest.mark.slow
def test_the_northeast_has_its_units_and_counts_no_delivery_twice():
    files = (shared(f"matgas/{x}") for x in ("NG146.m", "EP36.m", "NG146-EP36.json"))
    n = iges.from_gaspowermodels(*files, hhv=50)
    assert n.buses.carrier.value_counts().to_dict() == {"gas": 146, "AC": 36}
    assert (n.links.carrier == "gas-fired").sum() == 34
    assert (n.loads.source_table == "delivery").sum() == 60 - 19
    kilograms = 140674.114 * 5.8811473e-10 * 0.717 * 44.4795
    assert 1 / n.links.efficiency["gen 5"] == approx(kilograms * 50)
