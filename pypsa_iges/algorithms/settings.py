"""The settings of all methods in one place. Each is explained in its method's module.

They change the time that a run takes and how near it gets, never whether a schedule or a bound is
valid. docs/performance.md shows what they are worth.
"""

from dataclasses import dataclass, replace
from typing import Any

from pypsa_iges.algorithms import limited_milp, windows
from pypsa_iges.algorithms.bounds import any_policy, branch_and_bound, spatial_branching
from pypsa_iges.algorithms.heuristics import fix_and_solve, rens, slp
from pypsa_iges.algorithms.options import Options
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage import benders, tie_breaks, verification

RuleSettings = verification.Settings  # in the class below, a field hides that module


@dataclass(frozen=True)
class Settings:
    windows: windows.Settings
    slp: slp.Settings
    rens: rens.Settings
    fix_and_solve: fix_and_solve.Settings
    milp: limited_milp.Settings
    branch_and_bound: branch_and_bound.Settings
    spatial_branching: spatial_branching.Settings
    any_policy: any_policy.Settings
    benders: benders.Settings
    tie_breaks: tie_breaks.Settings
    verification: verification.Settings

    def for_rules(self, options: Options) -> RuleSettings:
        """Robust prices and foresight need the full rule, however large."""
        if options.prices == "robust" or options.foresight:
            return replace(self.verification, full_rule_up_to=INF)
        return self.verification

    def changed(self, method: str, **values: Any) -> "Settings":
        return replace(self, **{method: replace(getattr(self, method), **values)})


DEFAULTS = Settings(**{name: kind() for name, kind in Settings.__annotations__.items()})
