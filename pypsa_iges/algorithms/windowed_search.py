"""The search for a master too large for one LP: by time windows, which grow while that pays."""

import math

from pypsa_iges.algorithms.bounds import lagrangian
from pypsa_iges.algorithms.heuristics.fix_and_optimise import fix_and_optimise
from pypsa_iges.algorithms.heuristics.relax_and_fix import relax_and_fix
from pypsa_iges.algorithms.heuristics.window_search import WindowSearch
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.lp.mip import MipSolver
import os,pickle


def search_by_windows(
    horizon: Horizon, options: Options, solver: MipSolver, outcome: Outcome, settings: Settings
) -> None:
    executor, gap = options.executor, outcome.target_gap
    search = WindowSearch(solver, settings, options.exact_recourse, gap)
    length = int(os.environ['WIN'])

    # 1. An interior-point method gives a bound, a point and multipliers.
    f='/tmp/s/rel%d_%d.pk'%(horizon.program.width,horizon.program.rows.size)
    if os.path.exists(f) and 'NOC' not in os.environ: relaxed,b=pickle.load(open(f,'rb')); outcome.raise_bound(b,'cached')
    else:
        relaxed = lagrangian.relax_base(horizon, outcome); pickle.dump((relaxed,outcome.bound),open(f,'wb'))

    # 2. Relax and fix turns them into a schedule.
    if (patchwork := relax_and_fix(horizon, relaxed, length, search, outcome, executor)) is None:
        return
    outcome.offer(patchwork.schedule(), "schedule")

    # 3. Each round raises the bound, and solves longer windows again across the last ones' ends.
    for thorough, shift in ((False, length), (True, 0)):
        if not outcome.done:
            task = lagrangian.WindowBound(solver, settings, gap, thorough)
            spans = horizon.spans(length * (1 + thorough))
            lagrangian.raise_bound(horizon, relaxed, spans, task, outcome, executor)
        if not outcome.done:
            spans = horizon.spans(2 * length, shift)
            fix_and_optimise(patchwork, spans, search, thorough, outcome, executor)


class WindowedSearch:
    def __init__(self, p, *a): self.a = Horizon(p), *a
    def run(self): search_by_windows(*self.a)
