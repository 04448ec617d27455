"""The hooks' options, and how the caller's solver options combine with them."""

import logging
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from pypsa import Network

from pypsa_iges.errors import InputError, UnsupportedError, did_you_mean, require_choice
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.other_solvers import LIMIT_OPTIONS, spellings

logger = logging.getLogger("pypsa_iges")

DEFAULT_GAP = 1e-3
SUSPECT_GAP = 0.2  # from here on, per cent is the likelier meaning
_CHOICES = {
    "method": ("auto", "paper"),
    "prices": ("paper", "robust"),
    "foresight": (False, True),
    "exact_recourse": (False, True),
    "ambiguity": ("moments", "support"),
}
# linopy's own arguments, which steer files and interfaces that we do not use.
_LINOPY_ARGUMENTS = (
    *("io_api", "explicit_coordinate_names", "set_names", "keep_files", "slice_size"),
    *("sanitize_zeros", "sanitize_infinities", "progress", "reformulate_sos", "log_to_console"),
)
_REFUSED_ARGUMENTS = (
    "problem_fn",
    "solution_fn",
    "basis_fn",
    "warmstart_fn",
    "remote",
    "mock_solve",
)


@dataclass(frozen=True)
class Options:
    """See `iges_dro`."""

    method: str = "auto"
    breakpoints: int = 150
    foresight: bool = False
    gap: float | None = None
    time_limit: float | None = None
    prices: str = "paper"
    ambiguity: str = "moments"
    exact_recourse: bool = True
    keep: Network | None = None
    executor: Executor | None = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in given.keys() - known:
            remedy = did_you_mean(name, known, form="`{}`") or f" The options are {known}."
            raise InputError(f"There is no option `{name}`.{remedy}")
        return cls(**given)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            require_choice(name, getattr(self, name), choices)
        if not isinstance(self.breakpoints, Integral) or self.breakpoints < 2:
            raise InputError(f"`breakpoints` is {self.breakpoints!r}. Give a whole number from 2.")
        for name in ("gap", "time_limit"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and float(value) >= 0):
                raise InputError(f"`{name}` is {value!r}. Give a number, 0 or more.")
        if self.keep is not None and not isinstance(self.keep, Network):
            raise InputError("`keep` must be a solved network.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("`executor` must be a concurrent.futures executor.")
        if self.prices == "robust" and self.method == "paper":
            raise UnsupportedError('`prices="robust"` needs `method="auto"`. Change one of them.')

    def with_solver(self, name: str | None, given: dict[str, Any]) -> tuple["Options", MipSolver]:
        """The gap and the time limit may come from either side; the tighter one holds."""
        for argument in _REFUSED_ARGUMENTS:
            if given.get(argument):
                raise UnsupportedError(
                    f"linopy's `{argument}` is not supported, since a run solves many programs. "
                    "Leave it out."
                )
        name = name or "highs"
        own = {k: v for k, v in given.items() if k not in _LINOPY_ARGUMENTS + _REFUSED_ARGUMENTS}
        if (log := own.pop("log_fn", None)) is not None:
            own["log_file" if name == "highs" else "log_fn"] = str(log)
        if name == "highs" or own.get("env") is None:  # linopy gives HiGHS none either
            own.pop("env", None)
        gap_key, time_key = LIMIT_OPTIONS.get(name, ("", ""))
        sides = [self, *(Options(gap=own.pop(key)) for key in spellings(name, gap_key, own))]
        sides += [Options(time_limit=own.pop(key)) for key in spellings(name, time_key, own)]
        for key in spellings(name, "maxtime", own) if name == "xpress" else ():
            sides.append(Options(time_limit=abs(own.pop(key)) or None))  # its older name, signed
        gaps = [each.gap for each in sides if each.gap is not None]
        limits = [each.time_limit for each in sides if each.time_limit is not None]
        solver = MipSolver(name, own)
        solver.check()
        gap, limit = min(gaps, default=DEFAULT_GAP), min(limits, default=None)
        if SUSPECT_GAP <= gap < float("inf"):
            logger.warning(
                "`gap` is %g, which accepts a schedule that is %g %% from the best. "
                "It is a share: for %g %%, give %g.",
                *(gap, 100 * gap, gap, gap / 100),
            )
        return replace(self, gap=gap, time_limit=limit), solver

    def as_json(self) -> dict[str, Any]:
        finite = self.time_limit is not None and self.time_limit < float("inf")
        return {
            "method": self.method,
            "breakpoints": int(self.breakpoints),
            "foresight": bool(self.foresight),
            "gap": float(self.gap or 0),
            "time_limit": float(self.time_limit or 0) if finite else None,
            "prices": self.prices,
            "ambiguity": self.ambiguity,
            "exact_recourse": bool(self.exact_recourse) and self.method != "paper",
            "keep": self.keep is not None,
        }
