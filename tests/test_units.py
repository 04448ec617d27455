"""Unit conversions, against published constants."""

import numpy as np
import pandas as pd
import pytest
from scipy import constants

from pypsa_iges import units


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (units.mmbtu_to_mwh(1), 1e6 * constants.Btu / 3.6e9),
        (units.kcf_per_h_to_mw(1), 1.026e6 * constants.Btu / 3.6e9),
        (units.kcf_per_h_to_mw(2, mmbtu_per_kcf=1), 2e6 * constants.Btu / 3.6e9),
        (units.kg_per_s_to_mw(3, hhv=50), 150),
        (units.nm3_per_h_to_mw(2000, kwh_per_nm3=11), 22),
        (units.psia_to_bar(1), constants.psi / constants.bar),
        (units.gauge_to_absolute(1), 1 + constants.atm / constants.bar),
    ],
)
def test_known_values(value, expected):
    assert value == pytest.approx(expected, rel=1e-7)


def test_air_pressure_at_1000_m_is_that_of_the_standard_atmosphere():
    assert units.gauge_to_absolute(0, height=1000) == pytest.approx(0.89875, abs=5e-5)


def test_the_papers_value_of_lost_gas_load():
    assert 1207 / units.kcf_per_h_to_mw(1) == pytest.approx(4014, abs=1)


@pytest.mark.parametrize(
    ("there", "back", "arguments"),
    [
        (units.mmbtu_to_mwh, units.mwh_to_mmbtu, ()),
        (units.kcf_per_h_to_mw, units.mw_to_kcf_per_h, (1.1,)),
        (units.kg_per_s_to_mw, units.mw_to_kg_per_s, (52.0,)),
        (units.nm3_per_h_to_mw, units.mw_to_nm3_per_h, (11.2,)),
        (units.psia_to_bar, units.bar_to_psia, ()),
        (units.gauge_to_absolute, units.absolute_to_gauge, (500.0,)),
    ],
)
def test_round_trips_keep_labels(there, back, arguments):
    values = pd.Series([0.0, 1.5, 900.0], ["a", "b", "c"])
    pd.testing.assert_series_equal(back(there(values, *arguments), *arguments), values)


def test_a_converted_pipe_constant_gives_the_same_flow():
    kcf_per_h = 50.6 * np.sqrt(170**2 - 120**2)
    drive = np.sqrt(units.psia_to_bar(170) ** 2 - units.psia_to_bar(120) ** 2)
    flow = units.weymouth_from_kcf_psia(50.6) * drive
    assert flow == pytest.approx(units.kcf_per_h_to_mw(kcf_per_h))
