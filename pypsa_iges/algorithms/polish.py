"""The last step of either method: its best schedule goes through `heuristics/polishing.py`."""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import verifiers
from pypsa_iges.algorithms.heuristics.polishing import Model, Point, Polishing
from pypsa_iges.algorithms.monolithic import PaperMethod
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.components import lookup
from pypsa_iges.formulation.stations.power_law import NO_POWER
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import BendersCuts, Separation, Separator
from pypsa_iges.twostage.master import MasterProblem
from pypsa_iges.twostage.verification import RuleVerification

STEP = "polishing"


def polish(
    method: WholeProblem | PaperMethod,
    options: Options,
    solver: MipSolver,
    outcome: Outcome,
    settings: Settings,
) -> None:
    if (schedule := outcome.schedule) is None or lookup.compressors(method.m.n).empty:
        return
    rules, clock = schedule.rules, outcome.clock
    if isinstance(method, PaperMethod):
        model, checks = _of_paper(method, settings, clock)
        x = schedule.point if rules is None else rules.first_stage
    else:
        (model, checks), x = _of_auto(method, options, settings, clock), schedule.point
    with clock.phase(STEP):
        found = Polishing(model, Point(x, rules), checks, solver, clock).run()
    if found is not None:
        rules = found.rules and found.rules._replace(first_stage=found.x)
        outcome.schedule = method.schedule(found.x, rules)
        outcome.log(STEP)


def _of_auto(
    problem: WholeProblem, options: Options, settings: Settings, clock: Clock
) -> tuple[Model, list[Separator]]:
    benders = BendersCuts(Separation(problem.master, clock, None, settings.benders))
    rules = settings.for_rules(options)
    _, checks = verifiers(problem, benders, settings.slp, rules)
    laws = problem.law, problem.power, problem.directions
    return Model(problem.staged, problem.squared.scale, problem.first_stage, *laws), [
        benders,
        *checks,
    ]


def _of_paper(
    paper: PaperMethod, settings: Settings, clock: Clock
) -> tuple[Model, list[Separator]]:
    m, parts = paper.m, paper.decomposition
    program, subproblems = parts[:2] if parts else (m.program, [])
    benders = BendersCuts(Separation(MasterProblem.of(program, subproblems), clock))
    rules = RuleVerification(benders, replace(settings.verification, full_rule_up_to=INF))
    model = Model(m, np.ones(m.program.width), program, PipeLaw.none(), NO_POWER, None)
    return model, [benders, rules]
