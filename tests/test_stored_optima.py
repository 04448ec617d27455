"""A stored optimum answers its own program, and no other."""

import numpy as np
import oracles
import pytest
import stored_optima
from networks import close, one_pipe


@pytest.fixture
def file(tmp_path, monkeypatch):
    (file := tmp_path / "optima.txt").touch()
    monkeypatch.setattr(stored_optima, "FILE", file)
    monkeypatch.setattr(stored_optima, "WORTH_STORING", -1)
    monkeypatch.setenv("STORE_OPTIMA", "1")
    return file


def test_only_the_same_program_gets_the_stored_value(file):
    close(oracles.optimum(one_pipe([500])), 400 * 10 + 100 * 30)
    file.write_text(file.read_text().split()[0] + " 123.0 forged\n")
    assert oracles.optimum(one_pipe([500])) == 123
    close(oracles.optimum(one_pipe([500.001])), 7000.03, 1e-6)
    close(oracles.optimum(one_pipe([500], weymouth=9)), 360 * 10 + 140 * 30)
    dearer = one_pipe([500])
    dearer.generators.loc["dear", "marginal_cost"] = 31
    close(oracles.optimum(dearer), 7100)


def test_infeasibility_is_stored_too(file):
    assert [oracles.optimum(one_pipe([5000])) for _ in range(2)] == [np.inf] * 2
    assert len(file.read_text().splitlines()) == 1
