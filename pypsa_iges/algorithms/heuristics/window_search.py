"""The heuristics on one time window, as a task for any worker."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms import limited_milp
from pypsa_iges.algorithms.heuristics import fix_and_solve, rens, slp
from pypsa_iges.algorithms.heuristics.diving import dive
from pypsa_iges.algorithms.heuristics.fix_and_solve import FixAndSolve
from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.heuristics.rens import Rens
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.schedule import DecisionRules, RealFlows, Schedule
from pypsa_iges.algorithms.windows import Horizon, Window
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage import benders, verification
from pypsa_iges.twostage.benders import BendersCuts, Separation

HASTY_GAP = 0.02
HASTY_ROUNDS = 1  # of Benders cuts, which finds the reserves that a whole island needs


class Part(NamedTuple):
    """A window's schedule: its point, and each subproblem's rule and worst expected cost."""

    x: np.ndarray
    coefficients: list[np.ndarray]
    penalties: np.ndarray
    real_flows: Sequence[RealFlows | None] = ()

    @classmethod
    def of(cls, found: Schedule) -> "Part":
        if found.rules is None:
            return cls(found.point, [], np.zeros(0))
        return cls(found.point, *found.rules[2:])


@dataclass(frozen=True)
class WindowSearch:
    solver: MipSolver
    gap: float
    slp: slp.Settings
    rens: rens.Settings
    fix_and_solve: fix_and_solve.Settings
    milp: limited_milp.Settings
    benders: benders.Settings
    verification: verification.Settings

    def hasty(self) -> "WindowSearch":
        """Takes the first valid schedule, with the first rule that it finds for it."""
        return replace(
            self,
            benders=replace(self.benders, most_rounds=HASTY_ROUNDS),
            gap=max(self.gap, HASTY_GAP),
            fix_and_solve=replace(self.fix_and_solve, least_gain=INF),
            verification=replace(self.verification, full_rule_up_to=0, unlifted_loss=INF),
        )

    def first(
        self, problem: Problem, start: np.ndarray, aim: float, clock: Clock, pool: Executor | None
    ) -> Part | None:
        """Stops within the gap of `aim`, which need be no bound."""
        outcome = Outcome(clock, self.gap, bound=aim, quiet=True)
        return self._run(problem, problem.padded(start), outcome, False, pool)

    def better(self, problem: Problem, x: np.ndarray, with_milp: bool, clock: Clock) -> Part | None:
        """None if it finds nothing cheaper than the schedule x."""
        known = problem.incumbent(x)
        return self._run(
            problem, known.point, Outcome(clock, self.gap, known, quiet=True), with_milp, None
        )

    def _run(
        self,
        problem: Problem,
        start: np.ndarray,
        outcome: Outcome,
        with_milp: bool,
        executor: Executor | None,
    ) -> Part | None:
        known = outcome.schedule
        cuts = BendersCuts(Separation(problem.master, outcome.clock, executor, self.benders))
        master = LinearisedMaster(problem, cuts, self.slp, self.verification)
        schedules = FixAndSolve(master, outcome, self.fix_and_solve)
        rens = Rens(schedules, LimitedMilp(self.solver, outcome, self.milp), self.rens)
        with master.holding_modes(start):
            if not with_milp:
                _by_diving(schedules, start, outcome)
            if with_milp or outcome.schedule is None:
                rens.run(start, restrict=False)
        if outcome.schedule is None and len(problem.integers.modes):
            rens.run(start, restrict=False)
        elif known is not None:
            schedules.improve_modes(self.solver, with_milp)
        return None if (found := outcome.schedule) is None or found is known else Part.of(found)


def _by_diving(schedules: FixAndSolve, start: np.ndarray, outcome: Outcome) -> None:
    """SLP with the integers relaxed, a dive, and then a schedule if that promises a better one."""
    master, problem = schedules.master, schedules.master.problem
    with outcome.clock.phase("pipe flow"):
        relaxed = master.relaxed_point(start, outcome.tolerance)
    if relaxed is None or (found := dive(master, relaxed, outcome)) is None:
        return
    if (cost := problem.master.cost(found)) < outcome.objective - outcome.tolerance(cost):
        schedules.run_rounded(found)


@dataclass
class Patchwork:
    """A point of the whole master and its rules, as the windows have left them."""

    horizon: Horizon
    x: np.ndarray
    coefficients: dict[int, np.ndarray] = field(default_factory=dict)
    # For each rule, the values of the linking variables for which it was verified.
    verified_at: dict[int, np.ndarray] = field(default_factory=dict)
    # For each snapshot, by how much its window cost more than the relaxation.
    excess: dict[int, float] = field(default_factory=dict)
    real_flows: dict[int, RealFlows | None] = field(default_factory=dict)

    @classmethod
    def of(cls, horizon: Horizon, schedule: Schedule) -> "Patchwork":
        master, found = horizon.problem.master, cls(horizon, schedule.point.copy())
        if (rules := schedule.rules) is not None:
            found.x[master.penalties] = rules.penalties
            found.coefficients = dict(enumerate(rules.coefficients))
            found.real_flows = dict(enumerate(rules.real_flows))
            found.verified_at = {k: found.x[x.linking] for k, x in enumerate(master.subproblems)}
        return found

    def take(self, window: Window, part: Part) -> None:
        self.x[window.columns] = part.x[: len(window.columns)]
        self.x[self.horizon.problem.master.penalties[window.subproblems]] = part.penalties
        self.coefficients.update(zip(window.subproblems.tolist(), part.coefficients, strict=True))
        self.real_flows.update(zip(window.subproblems.tolist(), part.real_flows, strict=False))
        for k in window.subproblems.tolist():
            self.verified_at[k] = self.x[self.horizon.problem.master.subproblems[k].linking]

    def continued(self, window: Window) -> Problem:
        """The window's problem, from the real flows that the snapshot before it has."""
        before = self.real_flows.get(int(window.subproblems.min(initial=self.horizon.length)) - 1)
        return replace(window.problem, real_flows_before=before)

    def copy(self) -> "Patchwork":
        rules, verified = dict(self.coefficients), dict(self.verified_at)
        return Patchwork(
            self.horizon, self.x.copy(), rules, verified, self.excess, dict(self.real_flows)
        )

    def schedule(self) -> Schedule:
        problem, x, rules = self.horizon.problem, self.x.copy(), None
        if problem.master.subproblems:
            coefficients = [each for _, each in sorted(self.coefficients.items())]
            real_flows = [each for _, each in sorted(self.real_flows.items())]
            penalties = x[problem.master.penalties]
            rules = DecisionRules(problem.decomposition, x, coefficients, penalties, real_flows)
        return problem.schedule(x, rules)
