"""Fitting to history: the set holds the samples, and says what it did to them."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import subspace_angles

import pypsa_iges as iges
from pypsa_iges.components.uncertainty import hourly_uncertainty

HOURS = pd.date_range("2026-01-15", periods=2, freq="h")
LOADS = list("abcde")
PLANTED = np.array([[1, 1, 1, 1, 1], [2, 1, 0, -1, -2]]) / np.sqrt([[5], [10]])


@pytest.fixture(scope="module")
def template():
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", "bus")
    n.add("Load", LOADS, bus="bus", p_set=100.0)
    n.add("Generator", "wind", bus="bus", p_nom=50, p_max_pu=[0.1, 0.9])
    iges.add_load_shedding(n)
    return n


@pytest.fixture
def n(template):
    return template.copy()


def history(rows=480, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    errors = rng.normal(0, [10, 5], (rows, 2)) @ PLANTED + rng.normal(0, noise, (rows, 5))
    return pd.DataFrame(errors, pd.date_range("2020-01-01", periods=rows, freq="h"), LOADS)


def assert_inside(hour, samples, atol=1e-8):
    """Recover each sample's factors from MW alone, and test the three rules of the set."""
    loading = pd.concat([hour.loads, hour.generators]).reindex(samples.columns, fill_value=0.0)
    xi = np.linalg.lstsq(loading.to_numpy(), samples.to_numpy().T, rcond=None)[0].T
    np.testing.assert_allclose(xi @ loading.to_numpy().T, samples, atol=1e-6)
    ambiguity = hour.ambiguity
    assert (xi >= ambiguity.lower - atol).all()
    assert (xi <= ambiguity.upper + atol).all()
    np.testing.assert_allclose(xi.mean(axis=0), ambiguity.mean, atol=atol)
    excess = np.maximum(xi @ ambiguity.g.T - ambiguity.q, 0).mean(axis=0)
    assert (excess <= ambiguity.gamma + atol).all()
    return excess


def test_a_planted_two_factor_structure_is_recovered(n):
    report = iges.fit_uncertainty(n, history(2000))
    assert report.factors.cutoffs.tolist() == [3, 3, 0, 0, 0]
    assert report.factors.variance_share[:2].tolist() == pytest.approx([0.8, 0.2], abs=0.02)
    loading = hourly_uncertainty(n, HOURS)[0].loads.to_numpy()
    assert np.degrees(subspace_angles(loading[:, :2], PLANTED.T)).max() < 0.5
    assert np.abs(report.directions.to_numpy()[:2] @ PLANTED.T).diagonal().min() > 0.999
    assert "component 2" in str(report)


def test_the_limits_are_tight_and_on_both_sides(n):
    errors = history()
    iges.fit_uncertainty(n, errors, variance=0.5)
    hour = hourly_uncertainty(n, HOURS)[0]
    assert hour.ambiguity.g[:, 0].tolist() == [-1, 1, 1]
    assert assert_inside(hour, errors) == pytest.approx(hour.ambiguity.gamma)
    assert not hour.follows_forecast


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    seed=st.integers(0, 999),
    rank=st.integers(0, 5),
    variance=st.floats(0.1, 1),
    cutoffs=st.integers(0, 6),
    support=st.sampled_from([1, 0.9]),
    confidence=st.sampled_from([None, 0.9]),
)
def test_the_sample_distribution_lies_in_the_set(template, seed, rank, **options):
    n, rng = template.copy(), np.random.default_rng(seed)
    skewed = rng.exponential(1, (60, rank)) @ rng.normal(size=(rank, 5)) + rng.normal(size=5)
    errors = pd.DataFrame(skewed, columns=LOADS).assign(wind=rng.normal(2, 15, 60))
    report = iges.fit_uncertainty(n, errors, **options)
    if options["support"] == 1:
        np.testing.assert_allclose(report.samples, errors, atol=1e-9)
    for hour, available in zip(hourly_uncertainty(n, HOURS), (5, 45), strict=True):
        wind = report.samples.wind.clip(-available, 50 - available)
        assert_inside(hour, report.samples.assign(wind=wind))


def test_wind_is_clipped_anew_when_its_forecast_changes(n):
    errors = pd.DataFrame({"wind": np.random.default_rng(0).normal(0, 15, 2000)})
    assert "'wind' below 0 or above `p_nom`" in str(iges.fit_uncertainty(n, errors))
    n.generators_t.p_max_pu["wind"] = 0.37
    hour = hourly_uncertainty(n, HOURS)[0]
    scale = hour.generators.loc["wind", "wind output"]
    assert [*hour.ambiguity.lower * scale, *hour.ambiguity.upper * scale] == pytest.approx(
        [-18.5, 31.5]
    )
    assert_inside(hour, errors.clip(-18.5, 31.5), atol=2e-3)


def test_a_load_that_could_turn_negative_gets_its_own_clipped_factor(n):
    n.loads_t.p_set["a"] = [100.0, 4.0]
    errors = history(noise=0)
    assert "could take 'a' below 0" in str(iges.fit_uncertainty(n, errors))
    day, night = hourly_uncertainty(n, HOURS)
    assert day.ambiguity.factors == ("component 1", "component 2")
    assert night.loads.loc["a"] @ night.ambiguity.lower == pytest.approx(-4)
    assert_inside(night, errors.assign(a=errors.a.clip(lower=-4)))
    n.remove("Generator", "a shed")
    assert_inside(hourly_uncertainty(n, HOURS)[1], errors)


def test_by_hour_fits_each_hour_to_its_own_rows(n):
    errors = history()
    errors[errors.index.hour == 1] /= 10
    report = iges.fit_uncertainty(n, errors, by_hour=True)
    assert report.periods.samples.tolist() == [20] * 24
    for k, hour in enumerate(hourly_uncertainty(n, HOURS)):
        assert_inside(hour, errors[errors.index.hour == k])
    assert report.factors.upper["01:00"].max() < report.factors.upper["00:00"].max() / 5


def test_by_hour_takes_samples_by_snapshot(n):
    errors = history(40).set_axis(pd.MultiIndex.from_product([range(20), HOURS]))
    iges.fit_uncertainty(n, errors, by_hour=True)
    assert_inside(hourly_uncertainty(n, HOURS)[1], errors.iloc[1::2])
    n.set_snapshots(HOURS + pd.Timedelta(hours=1))
    with pytest.raises(iges.InputError, match=r"no samples.*02:00"):
        hourly_uncertainty(n, n.snapshots)


def test_a_support_quantile_clips_and_says_so(n):
    errors = pd.DataFrame({"a": np.arange(-50.0, 51)})
    report = iges.fit_uncertainty(n, errors, support=0.9)
    assert report.factors.loc["component 1", ["lower", "upper"]].tolist() == pytest.approx(
        [-45, 45]
    )
    assert "clipped 10 of 101" in str(report)


def test_confidence_widens_gamma_by_its_standard_error(n):
    errors = history(1000)[["a"]].reset_index(drop=True)

    def fitted(**options):
        iges.fit_uncertainty(n, errors, **options)
        hour = hourly_uncertainty(n, HOURS)[0]
        return hour.ambiguity, hour.loads.iloc[0, 0]

    (plain, scale), (wide, _) = fitted(), fitted(confidence=0.95)
    error = np.maximum(errors.a - errors.a.mean(), 0).sem()
    assert (wide.gamma - plain.gamma)[1] * scale == pytest.approx(1.645 * error, rel=0.2)
    assert wide.lower < plain.lower
    assert wide.upper > plain.upper
    assert fitted(confidence=0.95)[0].gamma.tolist() == wide.gamma.tolist()
    assert fitted(confidence=0.95, seed=1)[0].gamma.tolist() != wide.gamma.tolist()


def test_the_bootstrap_gains_nothing_from_hours_that_repeat_their_day(n):
    daily = history(30)[["a"]].set_axis(pd.date_range("2020-01-01", periods=30))
    hourly = daily.reindex(history(720).index, method="ffill")
    gammas = []
    for errors in (daily, hourly):
        iges.fit_uncertainty(n, errors, confidence=0.9)
        gammas.append(hourly_uncertainty(n, HOURS)[0].ambiguity.gamma)
    assert gammas[0] == pytest.approx(gammas[1])


def test_odd_columns_each_get_a_stated_treatment(n, caplog):
    errors = history().drop(columns="e").assign(c=0.0, d=3.0)
    errors.iloc[7, 0] = np.nan
    text = str(iges.fit_uncertainty(n, errors))
    for note in ("Dropped 1 of 480", "no column: 'e'", "all 0: 'c'", "bias of the forecast: 'd'"):
        assert note in text
        assert note in caplog.text
    hour = hourly_uncertainty(n, HOURS)[0]
    assert list(hour.loads.index) == ["a", "b", "d"]
    assert_inside(hour, errors.dropna())


def test_rounding_noise_can_be_dropped_and_its_size_is_reported(n):
    errors = history(noise=0).round(2)
    report = iges.fit_uncertainty(n, errors, resolution=0.02)
    assert len(report.factors) == 2
    assert f"{(report.samples - errors).abs().max().max():.3g} MW at most" in str(report)


def test_fewer_samples_than_directions_is_reported(n):
    n.add("Load", [f"x{k}" for k in range(15)], bus="bus", p_set=100.0)
    errors = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 20)), columns=n.loads.index)
    assert "Too few samples to show every direction" in str(iges.fit_uncertainty(n, errors))
    assert_inside(hourly_uncertainty(n, HOURS)[0], errors)


@pytest.mark.parametrize("target", ["saved.nc", "folder"])
def test_a_fit_survives_saving(n, tmp_path, target):
    errors = history()
    iges.fit_uncertainty(n, errors, confidence=0.9)
    (n.export_to_netcdf if "." in target else n.export_to_csv_folder)(tmp_path / target)
    assert_inside(hourly_uncertainty(iges.read_network(tmp_path / target), HOURS)[0], errors)


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        (history(5), {}, "too few samples: 5"),
        (history(48), {"by_hour": True}, "too few samples for the hour '00:00'"),
        (history(48), {"confidence": 0.9}, "whole days"),
        (history().reset_index(drop=True), {"by_hour": True}, "hour of each row"),
        (history().assign(f=1.0), {}, "'f' is not a load"),
        (history(), {"variance": 95}, "`variance` is 95"),
        (history(), {"cutoffs": 1.5}, "`cutoffs`"),
        (history(), {"confidence": 1}, "`confidence`"),
        (history().to_numpy(), {}, "DataFrame or a file"),
    ],
)
def test_a_refused_fit_sets_nothing(n, errors, options, message):
    with pytest.raises(iges.InputError, match=message):
        iges.fit_uncertainty(n, errors, **options)
    assert not iges.has_uncertainty(n)
