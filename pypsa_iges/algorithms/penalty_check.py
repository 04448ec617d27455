"""The last word on a robust schedule: how far its penalty is known to hold for real pipes."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.exact_recourse import ExactRecourse
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.schedule import DecisionRules
from pypsa_iges.components import stations
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.program import INF
from pypsa_iges.lp.watchdog import with_second_try
from pypsa_iges.twostage.benders import Separation

PROVEN, CHECKED, RELAXED = "proven", "checked at points", "relaxed pipe law"


def check_penalty(
    m: Matrices, problem: WholeProblem | None, outcome: Outcome, settings: slp.Settings
) -> None:
    """Sets `penalty_check`. With linepack it may raise the penalty."""
    if (schedule := outcome.schedule) is None or schedule.rules is None:
        return
    if problem is None or not problem.exact_flows:
        outcome.penalty_check = RELAXED if stations.open_pipes(m.n, m.snapshots).any() else PROVEN
        return
    rules: DecisionRules | None = schedule.rules
    if len(problem.exact_flows[0].linepack.pressures):
        check, rules = partial(_through_the_day, problem, schedule.rules, settings), None
        with outcome.clock.phase("exact flow"), suppress(OutOfTime, ArithmeticError):
            rules = with_second_try(check)
    if rules is not None and rules.penalty < INF:
        outcome.schedule, outcome.penalty_check = replace(schedule, rules=rules), CHECKED
    else:
        outcome.penalty_check = RELAXED
        logger.warning("On some days of errors, no gas flow within the limits was found.")


def _through_the_day(
    problem: WholeProblem, rules: DecisionRules, settings: slp.Settings
) -> DecisionRules:
    """Closing the day and polishing change some snapshots, and with them all that follow."""
    job = rules.coefficients.__getitem__, problem, settings
    exact = ExactRecourse(Separation(problem.master, Clock()), *job)
    costs, _, real_flows = zip(*exact.evaluate(rules.first_stage), strict=True)
    return rules._replace(penalties=np.maximum(rules.penalties, costs), real_flows=real_flows)
