"""From any point to a schedule: sequential LPs on the pipe law, with cuts from the second stage."""

from collections.abc import Iterator

import numpy as np

from pypsa_iges.algorithms.heuristics.exact_recourse import examine_exactly, law_of
from pypsa_iges.algorithms.heuristics.flow_directions import Ways
from pypsa_iges.algorithms.heuristics.slp import MISS
from pypsa_iges.algorithms.incumbent import Rules, Schedule, logger
from pypsa_iges.algorithms.master import Master
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import Benders
from pypsa_iges.twostage.scenarios import Examination

MOST_STEPS = 150
PATIENCE = 14  # steps that only the pipes hold up, after which every trust radius shrinks
ROUGH = 2e4  # times the tolerances on the limits, for a point that only guides a MILP


class Descent:
    def __init__(self, master: Master, exact_recourse: bool) -> None:
        self._exact_recourse = exact_recourse
        self._exact: dict[int, tuple[np.ndarray, Examination]] = {}
        self.master, self.problem = master, master.problem
        self.flow = GasFlow(self.problem.master, master.law)
        self.last = np.zeros(0)  # the latest point, on the pipe law

    def sketch(self, start: np.ndarray, tolerance: float) -> np.ndarray | None:
        """A nearly feasible point with the integers relaxed."""
        self.master.free(self.master.integers.all)
        return next(self._settled_points(start, tolerance, False, False), None)

    def schedules(
        self, start: np.ndarray, fixed: np.ndarray, tolerance: float
    ) -> Iterator[Schedule]:
        """Valid schedules with the `fixed` integers as in `start`, until none can be better."""
        master, benders = self.master, self.master.benders
        master.free(master.integers.all)
        master.fix(fixed, start[fixed].round())
        for x in self._settled_points(
            start, tolerance, True, np.isin(master.integers.directions, fixed)
        ):
            shortfall = 0.0 if benders is None else benders.certify(x)
            if benders is not None and self._exact_recourse:
                shortfall = max(shortfall, self._examine_exactly(benders, x))
            logger.debug("the second stage costs %.2f more", shortfall)
            if shortfall < INF:
                yield self._schedule(x)
            if shortfall <= tolerance:
                return

    def _settled_points(
        self, start: np.ndarray, tolerance: float, final: bool, locked: np.ndarray | bool
    ) -> Iterator[np.ndarray]:
        master, linearisation = self.master, self.master.linearisation
        x = self.flow.settle(start)
        master.linearise(x)
        master.break_ties(True)
        ways = Ways(master, x, locked)
        previous, waited, stuck = INF, 0, 0
        for step in range(MOST_STEPS):
            found = master.solve()
            if not found.optimal and ways.turn_back():
                continue
            if not found.optimal:
                return
            x = self.last = self.flow.settle(found.x)
            excess, value = self.flow.excess(x), master.value(x)
            changed = master.refine_costs(x) | ways.follow(x) | (final and self._round(x))
            shortfall = master.shortfall(x)
            logger.debug(
                "step %d: cost %.2f, breach %.2g, overlooked %.2f", step, value, excess, shortfall
            )
            ready = shortfall <= tolerance and not (changed and final)
            if ready and excess <= (1 if final else ROUGH) and abs(value - previous) <= tolerance:
                yield x
            elif ready:
                waited += 1
            missing = np.abs(linearisation.missed(x)).max(initial=0) > MISS
            stuck = stuck + 1 if missing and linearisation.exhausted else 0
            if stuck > 5:
                return
            previous = value
            linearisation.advance(x, hurry=waited > PATIENCE)

    def _examine_exactly(self, benders: Benders, x: np.ndarray) -> float:
        def job(k: int, links: np.ndarray) -> tuple:
            block = benders.blocks[k]
            law, start = law_of(block, self.master.law), np.r_[links, x[block.copied]]
            return block, law, benders.scenarios[k], start, self.problem.price, benders.clock

        with benders.clock.phase("scenarios"):
            return benders.update(x, examine_exactly, job, self._exact, bounding=False)

    def _round(self, x: np.ndarray) -> bool:
        """Round the deferred binaries in x. Fix those that neither value suits."""
        integers = self.master.integers
        values, broken = integers.round_deferred(x)
        x[integers.deferred] = values
        self.master.fix(integers.deferred[broken], values[broken])
        return bool(broken.any())

    def _schedule(self, x: np.ndarray) -> Schedule:
        problem, benders, law = self.problem, self.master.benders, self.master.law
        x = x.copy()
        x[self.master.integers.all] = x[self.master.integers.all].round()
        rules = None
        if benders is not None and problem.split is not None:
            found = [benders.certificates[k][1] for k in range(len(benders.blocks))]
            coefficients = [each.coefficients for each in found if each.coefficients is not None]
            penalties = np.array([each.value for each in found])
            for k, (_, exact) in self._exact.items():
                penalties[k] = max(penalties[k], exact.value)
            rules = Rules(problem.split, x, coefficients, penalties)
        if problem.directions is None:
            ways = np.where(x[law.flow[law.climb > 0]] < 0, -1, 1)
        else:
            ways = problem.directions.of(x)
        squared = problem.squared
        slope, level = law.tangent(x)
        pricing = squared.program.with_rows(law.lines(slope, level, level, squared.program.width))
        in_bar = squared.in_bar(x)
        cost = float(problem.m.objective(in_bar).sum())
        return Schedule(in_bar, cost, ways, rules, pricing, x, squared.scale)
