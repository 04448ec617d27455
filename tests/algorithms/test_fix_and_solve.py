"""From given integers to a schedule."""

import numpy as np
import pytest
from networks import close, one_bus
from toys import parts

from pypsa_iges.lp.program import INF


@pytest.mark.parametrize(("status", "cost"), [(0, 50 * 30), (1, 600 + 50 * 10)])
def test_the_schedule_is_the_best_for_its_integers(status, cost):
    unit = {"p_nom": 100, "marginal_cost": 10, "committable": True, "stand_by_cost": 600}
    search = parts(one_bus([50], unit=unit, peaker={"p_nom": 100, "marginal_cost": 30}))
    x, fixed = np.zeros(search.problem.master.program.width), search.problem.integers.commitments
    x[fixed] = status
    search.fix_and_solve.run(x, fixed)
    close(search.outcome.objective, cost)
    assert search.outcome.bound == -INF
