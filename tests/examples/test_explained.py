"""docs/ambiguity.md and docs/gallery.md against the scripts behind their figures and pictures."""

import importlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from matplotlib.path import Path as Polygon
from scipy import stats

import pypsa_iges as iges

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
PAGE, GALLERY = ((ROOT / "docs" / f"{x}.md").read_text("utf-8") for x in ("ambiguity", "gallery"))

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "examples")  # the scripts import each other
    study, pictures, gallery = map(
        importlib.import_module, ("ambiguity_study", "ambiguity_pictures", "gallery")
    )

# The town by hand, by the number of peakers on: two turbines, and then the oil units.
BASE_COST = 1000 * 30 + 480 * 20 + np.cumsum([0, 1200, 1200, *[4000] * 5])
RESERVE = 10 + 20 * np.arange(8)


def day_costs(errors, lost_load=1000):
    """By error and peakers on. Fuel costs 30 for base load, 60 for turbines and 150 for oil."""
    served = np.minimum.outer(errors, RESERVE)
    fuel = 30 * served + (60 - 30) * (served - 10).clip(0) + (150 - 60) * (served - 50).clip(0)
    return BASE_COST + fuel + lost_load * np.subtract.outer(errors, RESERVE).clip(0)


def mean_costs(errors, lost_load=1000):
    return day_costs(errors, lost_load).mean(axis=0)


def objectives(gamma, lost_load=1000):
    """A gamma of 1 stands for the worst case. The plan counts no fuel for errors."""
    return BASE_COST + gamma * lost_load * (study.LARGEST - RESERVE).clip(0)


def quick_replay(n, errors, replay=study.replay):
    """Each day by hand, once the script's own evaluation has agreed on 40 from least to largest."""
    peakers = round(iges.summary(n)["unit_hours"])
    shed = (errors - RESERVE[peakers]).clip(0)
    cost = day_costs(errors, n.generators.marginal_cost["city shed"])[:, peakers]
    fuel = day_costs(errors, 0)[:, peakers] - BASE_COST[peakers]
    days = pd.DataFrame({"energy_shed": shed, "redispatch_cost": fuel, "total_cost": cost})
    some = np.argsort(errors)[np.linspace(0, len(errors) - 1, 40, dtype=int)]
    solved = replay(n, errors[some])[days.columns]
    np.testing.assert_allclose(solved, days.iloc[some], rtol=1e-5, atol=1e-3)
    return days


def said(pattern):
    """The numbers in the one sentence of docs/ambiguity.md that has `#` for each."""
    pattern = re.escape(pattern).replace(r"\#", r"(\d+(?:\.\d+)?)")
    (found,) = re.finditer(pattern, " ".join(PAGE.split()))
    return [float(number) for number in found.groups()]


def rows(first_cell):
    table = re.search(rf"^\| {first_cell}.*\n(\|.*\n)+", PAGE, re.M)[0]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]


def numbers(cells):
    return [float(x.replace(",", "")) for x in re.findall(r"-?\d[\d,.]*", " ".join(cells))]


def test_the_page_derives_the_set_as_the_script_does():
    found = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], found)
    assert (found["deviation"], found["gamma"]) == (study.LARGEST / study.LOAD, study.GAMMA)
    assert said(r"$b$ is # MW and $\gamma$ is #") == [round(study.LARGEST), round(study.GAMMA, 3)]
    samples = np.concatenate([study.TRAINING, study.VALIDATION, study.TEST])
    assert len(np.unique(samples)) == len(samples)


def test_the_formulas_for_gamma_match_integration():
    shapes = [stats.laplace(0, 0.5**0.5), stats.norm(), stats.uniform(-(3**0.5), 2 * 3**0.5)]
    excess = [shape.expect(lambda x: x, lb=0) for shape in shapes] + [0.5]  # the last: -1 or 1
    assert [float(row[2]) for row in rows("Errors")] == [round(each / 3, 3) for each in excess]
    even = stats.uniform(-1, 2).expect(lambda x: x, lb=0)
    assert said("the whole support have only #") == pytest.approx([even])


def test_the_drawn_distributions_belong_to_the_set():
    for member in pictures.members().values():
        assert np.abs(member.support()).max() <= study.LARGEST
        assert member.mean() == pytest.approx(0, abs=1e-9)
        assert member.expect(lambda x: x, lb=0) == pytest.approx(study.GAMMA * study.LARGEST)


def test_the_pages_thresholds_hold_for_the_town_by_hand():
    """The slow tests show that the package agrees with this arithmetic."""
    prices = np.diff(BASE_COST) / np.diff(RESERVE)
    assert said("costs # from a turbine and # from an oil unit") == [prices[0], prices[-1]]
    low, high = said("every `gamma` between # and # starts")
    around = (low - 1e-3, low + 1e-3, high - 1e-3, high + 1e-3)
    assert [objectives(gamma).argmin() for gamma in around] == [0, 2, 2, 5]
    assert mean_costs(study.VALIDATION).argmin() == mean_costs(study.TRAINING).argmin() == 2
    (cheap,), (dear,) = said("At # for each MWh DRO buys no"), said("At # it covers the whole")
    assert objectives(study.GAMMA, cheap).argmin() == 0
    assert objectives(study.GAMMA, dear).argmin() == objectives(1, dear).argmin()


@pytest.mark.slow
def test_the_study_gives_the_pages_figures_and_pictures(tmp_path, monkeypatch):
    """One test, so that parallel workers do not each repeat the solves."""
    monkeypatch.setattr(study, "replay", quick_replay)
    days = study.unseen_days()
    _check_outcomes(study.outcomes(days))
    _check_differences(study.differences(days))
    worst = iges.worst_case(study.schedule(study.ROBUST))
    assert list(worst.errors["city"] / study.LARGEST) == pytest.approx([-1, 0, 1])
    assert list(worst.probability) == pytest.approx([study.GAMMA, 1 - 2 * study.GAMMA, study.GAMMA])

    gammas = study.gamma_sweep([0.22])
    by_hand = objectives(0.22).min(), mean_costs(study.VALIDATION)[objectives(0.22).argmin()]
    assert tuple(gammas.iloc[0, :2]) == pytest.approx(by_hand)

    (dear,) = said("at # its schedule is cheaper than all three")
    fitted = study.lost_load_sweep([dear], [study.FITTED])
    others = [0, objectives(study.GAMMA, dear).argmin(), objectives(1, dear).argmin()]
    assert fitted.iloc[0, 0] < 0.9 * mean_costs(study.TEST, dear)[others].min()

    monkeypatch.setitem(
        gallery.SUBJECTS,
        "ambiguity",
        (lambda: pictures.Results(days, gammas, fitted), gallery.SUBJECTS["ambiguity"][1]),
    )
    _check_written("ambiguity", tmp_path)


def _check_outcomes(table):
    documented = [numbers(row[1:]) for row in rows("Schedule \\|")]
    np.testing.assert_allclose(table.iloc[:, :-1], np.array(documented)[:, :-1], atol=0.51)
    assert list(table.iloc[:, -1]) == pytest.approx([row[-1] for row in documented])
    gammas = [0, study.GAMMA, 1]
    assert list(table.objective) == pytest.approx([objectives(each).min() for each in gammas])
    by_hand = mean_costs(study.TEST)[[objectives(each).argmin() for each in gammas]]
    assert list(table["mean cost"]) == pytest.approx(by_hand)
    gap = max(iges.summary(study.schedule(stance))["gap"] for stance in study.STANCES)
    assert 100 * gap <= said("solved to a gap of # %")[0]


def _check_differences(table):
    for row, (sigma, found) in zip(rows("Test errors"), table.iterrows(), strict=True):
        np.testing.assert_allclose([sigma, *found], numbers(row[:3]), atol=0.51)
        means, errors = found.xs("mean", level=1), found.xs("sem", level=1)
        assert (means.abs() > 5 * errors).all()
        assert row[3].lower() == (study.ROBUST if means.min() > 0 else means.idxmin())


def _check_written(subject, folder):
    gallery.main([subject, "--output", str(folder)])
    assert {path.stem for path in folder.iterdir()} == set(gallery.SUBJECTS[subject][1])
    for path in folder.iterdir():
        assert imread(path).shape == imread(IMAGES / path.name).shape


def _not_screenshots(names):
    """The screenshots of the report have their own script."""
    return {name for name in names if not name.startswith("report")}


def test_every_picture_is_made_by_an_example_and_is_shown():
    written = {f"{name}.png" for _, names in gallery.SUBJECTS.values() for name in names}
    assert _not_screenshots(path.name for path in IMAGES.iterdir()) == written
    assert _not_screenshots(re.findall(r"!\[[^\]]+\]\(images/(.*?)\)", PAGE + GALLERY)) == written


def test_the_pictures_stay_small():
    assert sum(path.stat().st_size for path in IMAGES.iterdir()) < 1.5e6


def test_each_picture_stands_under_the_command_that_makes_it():
    subjects = []
    for section in GALLERY.split("\n## ")[1:]:
        if shown := _not_screenshots(re.findall(r"\(images/(.*?)\.png\)", section)):
            (subject,) = re.findall(r"\$ python examples/gallery.py (\S+)", section)
            assert shown <= set(gallery.SUBJECTS[subject][1])
            subjects.append(subject)
    assert sorted(subjects) == sorted(gallery.SUBJECTS)


def test_the_drawn_support_just_holds_the_history(tmp_path):
    report = gallery.fitted_history()
    corners = gallery.support_corners(report)
    samples = report.samples[corners.columns]
    assert Polygon(1.001 * corners).contains_points(samples).all()
    assert not Polygon(0.99 * corners).contains_points(samples).all()
    _check_written("history", tmp_path)


@pytest.mark.slow
def test_linepack_serves_the_peaks_that_the_well_cannot():
    n = gallery.packed_pipeline()
    assert n.loads_t.p_set["homes"].max() > 1.2 * n.generators.p_nom["well"]
    assert iges.summary(n)["shedding_cost"] < 0.01
    assert np.ptp(n.generators_t.p["well"]) < 0.05 * n.generators.p_nom["well"]


def test_the_gallery_refuses_an_unknown_subject_before_it_draws(tmp_path, capsys):
    with pytest.raises(SystemExit):
        gallery.main(["history", "histroy", "--output", str(tmp_path)])
    assert "no subject 'histroy'. Choose among six-bus" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
