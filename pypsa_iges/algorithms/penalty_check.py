"""The last word on a robust schedule: how far its penalty is known to hold for real pipes."""

from dataclasses import replace

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.linepack_paths import along_paths
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.components import stations
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.clock import Clock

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
    with outcome.clock.phase("exact flow"):
        rules = along_paths(problem, schedule.rules, settings, Clock())
    if rules is None:
        outcome.penalty_check = RELAXED
        logger.warning("On some days of errors, no gas flow within the limits was found.")
    else:
        outcome.schedule, outcome.penalty_check = replace(schedule, rules=rules), CHECKED
