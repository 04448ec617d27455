"""The choices of a pandapower import, and the marks that it leaves for the way back."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pypsa_iges.errors import InputError
from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.cost_curves import check_segments
from pypsa_iges.io.pandapower.costs import Costs

UNLIMITED_POWER = 1e6  # MW; above any real grid, and finite so that PyPSA's rows stay finite
SLACK, HELD_VOLTAGE = "slack", "held"  # the values of the buses' column `voltage_control`


@dataclass
class PowerImport(Conversion):
    """With the keywords of `from_pandapower`."""

    committable: bool = False
    segments: int = 8
    marginal_cost: Any = None
    max_loading_percent: float | None = None
    keep_dispatch: bool = False
    time_series: bool = False
    costs: Costs = field(init=False)

    def check_options(self) -> None:
        super().check_options()
        check_segments(self.segments)
        loading = self.max_loading_percent
        if loading is not None and not (isinstance(loading, Real) and loading > 1):
            raise InputError(f"`max_loading_percent` is {loading!r}. Give a percentage, like 100.")
