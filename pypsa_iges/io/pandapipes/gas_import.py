"""The choices of a pandapipes import."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.pandapipes.fluid import Fluid, fluid_of_net


@dataclass
class GasImport(Conversion):
    """With the keywords of `from_pandapipes`."""

    hhv: float | None = None
    friction_model: Any = None
    pressure_min: Any = None
    pressure_max: Any = None
    p_nom: Any = None
    marginal_cost: Any = None
    time_series: bool = False

    @cached_property
    def fluid(self) -> Fluid:
        return fluid_of_net(self.net, self.hhv, self.friction_model)
