"""Example systems, and the study settings that go with them."""

from collections.abc import Callable

from pypsa import Network

from pypsa_iges.examples.six_bus_case import six_bus
from pypsa_iges.examples.study import add_study

EXAMPLES: dict[str, Callable[[], Network]] = {"six_bus": six_bus}

__all__ = ["EXAMPLES", "add_study", "six_bus"]
