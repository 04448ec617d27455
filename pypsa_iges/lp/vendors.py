"""Gurobi, CPLEX and Xpress by their own interfaces.

linopy misreads their status after a limit, and can neither stop them nor let them go on.
"""

import ctypes
import signal
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from operator import attrgetter
from typing import Any, ClassVar, cast

import numpy as np

from pypsa_iges.lp.program import INF

# Unlike the module `signal`, these work in any thread.
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)


class Vendor(ABC):
    """One model, silent unless the options ask for a log. `stack` releases its licence."""

    first_solution: ClassVar[str]  # the option that, at 1, stops at the first solution
    # With these, what the solver calls optimal or infeasible is so for another problem than ours.
    misleading: ClassVar[tuple[str, ...]]

    @abstractmethod
    def __init__(self, stack: ExitStack, log_fn: str | None, env: Any) -> None: ...

    @staticmethod
    def spelling(option: str) -> str:
        """The same for all names that the solver takes for one option."""
        return option

    @abstractmethod
    def read(self, path: str) -> None: ...

    @abstractmethod
    def set(self, option: str, value: Any) -> None: ...

    @abstractmethod
    def run(self) -> str:
        """Returns the condition. A second call goes on where the first has stopped."""

    @abstractmethod
    def stop(self) -> None:
        """From another thread."""

    @abstractmethod
    def point(self) -> np.ndarray | None: ...

    @abstractmethod
    def bound(self) -> float:
        """Of a MILP."""


def _by_code(**codes: tuple[int, ...]) -> dict[int, str]:
    return {code: condition for condition, each in codes.items() for code in each}


class Gurobi(Vendor):
    first_solution = "SolutionLimit"
    misleading = ("cutoff",)
    _CONDITIONS = _by_code(
        optimal=(2,),
        infeasible=(3,),
        infeasible_or_unbounded=(4,),
        unbounded=(5,),
        terminated_by_limit=(7, 8, 10, 15, 16, 17),
        time_limit=(9,),
        user_interrupt=(11,),
        suboptimal=(13,),
    )

    def __init__(self, stack: ExitStack, log_fn: str | None, env: Any) -> None:
        import gurobipy

        self._stack, self._read = stack, gurobipy.read
        if not isinstance(env, gurobipy.Env):
            env = stack.enter_context(gurobipy.Env(params={"LogToConsole": 0} | (env or {})))
        self._env, self._log = env, log_fn

    @staticmethod
    def spelling(option: str) -> str:
        return option.lower().replace("_", "")

    def read(self, path: str) -> None:
        self._model = self._stack.enter_context(self._read(path, self._env))
        if self._log is not None:
            self.set("LogFile", self._log)

    def set(self, option: str, value: Any) -> None:
        self._model.setParam(option, value)

    def run(self) -> str:
        self._model.optimize()
        return self._CONDITIONS.get(self._model.Status, "unknown")

    def stop(self) -> None:
        self._model.terminate()

    def point(self) -> np.ndarray | None:
        return np.array(self._model.getAttr("X")) if self._model.SolCount else None

    def bound(self) -> float:
        with suppress(AttributeError):
            return self._model.ObjBound
        return -INF


class Cplex(Vendor):
    first_solution = "mip.limits.solutions"
    misleading = tuple(
        f"mip.tolerances.{each}" for each in ("uppercutoff", "objdifference", "relobjdifference")
    )
    _CONDITIONS = _by_code(
        optimal=(1, 5, 101, 102, 115),
        infeasible=(3, 103),
        infeasible_or_unbounded=(4, 119),
        unbounded=(2, 118),
        terminated_by_limit=(10, 12, 21, 22, 25, 104, 105, 106, 111, 112, 131, 132),
        time_limit=(11, 107, 108),
        user_interrupt=(13, 113, 114),
    )

    def __init__(self, stack: ExitStack, log_fn: str | None, env: Any) -> None:
        import cplex

        self._error = cplex.exceptions.CplexError
        log = log_fn and stack.enter_context(open(log_fn, "a"))  # noqa: SIM115
        self._aborter = stack.enter_context(cplex.Aborter())
        self._model = stack.enter_context(cplex.Cplex())
        self._model.use_aborter(self._aborter)
        for stream in ("results", "warning", "error", "log"):
            getattr(self._model, f"set_{stream}_stream")(log)

    def read(self, path: str) -> None:
        self._model.read(path)

    def set(self, option: str, value: Any) -> None:
        attrgetter(option)(self._model.parameters).set(value)

    def run(self) -> str:
        self._model.solve()
        return self._CONDITIONS.get(self._model.solution.get_status(), "unknown")

    def stop(self) -> None:
        self._aborter.abort()

    def point(self) -> np.ndarray | None:
        solution = self._model.solution
        found = solution.get_solution_type() != solution.type.none
        return np.array(solution.get_values()) if found else None

    def bound(self) -> float:
        with suppress(self._error):
            return self._model.solution.MIP.get_best_objective()
        return -INF


class Xpress(Vendor):
    first_solution = "maxmipsol"
    misleading = ("mipabscutoff", "mipaddcutoff", "miprelcutoff")
    _BY_SOLUTION = _by_code(optimal=(1,), infeasible=(3,), unbounded=(4,))
    _BY_STOP = _by_code(
        time_limit=(1,), user_interrupt=(2, 9), terminated_by_limit=(3, 4, 6, 8, 14)
    )

    def __init__(self, stack: ExitStack, log_fn: str | None, env: Any) -> None:
        import xpress

        self._model: Any = stack.enter_context(cast(Any, xpress.problem()))
        if log_fn is None:
            self.set("outputlog", 0)
        else:
            self._model.setLogFile(log_fn)
        self.set("miprelcutoff", 0.0)  # by default it skips schedules that gain less than 0.01 %
        self._handler = None
        self._model.addCheckTimeCallback(self._restore_handler, None, 0)

    def _restore_handler(self, *_: Any) -> None:
        """While it solves, Xpress lets Ctrl-C kill the process."""
        if self._handler is not None:
            _set_handler(signal.SIGINT, self._handler)
            self._handler = None

    @staticmethod
    def spelling(option: str) -> str:
        return option.lower()

    def read(self, path: str) -> None:
        self._model.readProb(path)

    def set(self, option: str, value: Any) -> None:
        self._model.setControl(option.lower(), value)

    def run(self) -> str:
        self._handler = _get_handler(signal.SIGINT)
        self._model.optimize()
        state = self._model.attributes
        stopped = self._BY_STOP.get(state.stopstatus, "unknown")
        return self._BY_SOLUTION.get(state.solstatus, stopped)

    def stop(self) -> None:
        self._model.interrupt()

    def point(self) -> np.ndarray | None:
        found = self._model.attributes.solstatus in (1, 2)
        return np.array(self._model.getSolution()) if found else None

    def bound(self) -> float:
        return self._model.attributes.bestbound


VENDORS: dict[str, type[Vendor]] = {"gurobi": Gurobi, "cplex": Cplex, "xpress": Xpress}
