"""The choices of a MATPOWER import."""

from dataclasses import dataclass, field
from typing import Any

from pypsa_iges.io.cost_curves import check_segments
from pypsa_iges.io.formats.file_import import FileImport
from pypsa_iges.io.formats.matlab import Struct


@dataclass
class CaseImport(FileImport):
    """With the keywords of `from_matpower`."""

    struct: Struct
    committable: bool = False
    segments: int = 8
    marginal_cost: Any = None
    gas_fired: list[int] = field(default_factory=list)  # generators whose fuel is billed as gas

    def check_options(self) -> None:
        super().check_options()
        check_segments(self.segments)

    @property
    def base_power(self) -> float:
        return self.struct.positive("baseMVA")
