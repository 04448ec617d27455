from pypsa_iges.algorithms.bounds.lagrangian import relax_base
from pypsa_iges.algorithms.heuristics.relax_and_fix import relax_and_fix
from pypsa_iges.algorithms.heuristics.window_search import WindowSearch
from pypsa_iges.algorithms.windows import Horizon
import os,pickle

class WindowedSearch:
    def __init__(self, problem, options, solver, outcome, settings):
        self.horizon, self.outcome, self.options = Horizon(problem), outcome, options
        self.search = WindowSearch(solver, settings, options.exact_recourse, outcome.target_gap)

    def run(self):
        f='/tmp/s/rel%d_%d.pk'%(self.horizon.program.width,self.horizon.program.rows.size)
        if os.path.exists(f): relaxed,b=pickle.load(open(f,'rb')); self.outcome.raise_bound(b,'cached')
        else:
            relaxed = relax_base(self.horizon, self.outcome); pickle.dump((relaxed,self.outcome.bound),open(f,'wb'))
        found = relax_and_fix(self.horizon, relaxed, int(os.environ['WIN']), self.search, self.outcome, self.options.executor)
        print('violation', self.horizon.problem.first_stage.violation(found.x[:self.horizon.problem.first_stage.width]))
        self.outcome.offer(found.schedule(), "schedule")
        print(self.outcome.clock.seconds, flush=True)
