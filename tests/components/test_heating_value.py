"""A gas whose figures are in another unit is refused, or gets a warning that names the unit."""

import pytest

import pypsa_iges as iges


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ((14.5, 0.8), "kWh/kg, give 52.2"),
        ((11.5, 0.8), "kWh/m3, 51.75"),
        ((39.4, 0.09), "kWh/kg, give 141.8"),
        ((2.6, 1.3), "only a lean gas"),  # blast furnace gas
        ((52, 790), "`normal_density` is 790"),
        ((52, 0.8, 90), "percent"),
        ((52, 0.8, 0.9, 15), "Celsius"),
    ],
)
def test_an_unlikely_gas_is_kept_with_a_warning(figures, message, caplog):
    assert iges.Gas(*figures).hhv == figures[0]
    assert message in caplog.text


@pytest.mark.parametrize("figures", [(52.2, 0.79), (141.8, 0.09), (22, 1.2), (22.5, 0.77)])
def test_real_gases_get_no_warning(figures, caplog):
    iges.Gas(*figures)
    assert not caplog.records


@pytest.mark.parametrize(("hhv", "unit"), [(52e3, "kJ/kg"), (52e6, "J/kg")])
def test_an_impossible_value_is_refused(hhv, unit):
    with pytest.raises(iges.InputError, match=f"like {unit}, and would be 52 MJ/kg"):
        iges.Gas(hhv, 0.8)


def test_a_pipes_size_in_other_units(caplog):
    iges.weymouth_constant(length=12_000, diameter=200)
    assert "looks like mm" in caplog.text and "looks like metres" in caplog.text
    with pytest.raises(iges.InputError, match="smooth pipe"):
        iges.weymouth_constant(12, 0.2, roughness=0)
