"""examples/northeast.py, for the first hours of its day."""

import runpy
from pathlib import Path

import pytest
from format_files import shared

import pypsa_iges as iges

SCRIPT = Path(__file__).parents[2] / "examples" / "northeast.py"


@pytest.mark.slow
def test_three_files_become_a_robust_schedule_with_a_report(tmp_path):
    report = tmp_path / "day.html"
    main = runpy.run_path(str(SCRIPT))["main"]
    n = main([str(shared("matgas")), "--hours", "8", "--report", str(report)])
    assert iges.has_uncertainty(n)
    assert not len(iges.validate(n))
    assert iges.summary(n).shedding_cost == pytest.approx(0, abs=1e-3)
    electric = n.loads.index[n.loads.source_net == "power"]
    assert n.loads_t.p[electric].iloc[0].sum() == pytest.approx(0.72 * (138114.62 + 0.15))
    assert "junction 1" in report.read_text(encoding="utf-8")
