"""Example systems, and the study settings that go with them."""

from collections.abc import Callable

from pypsa import Network

from pypsa_iges.examples.ieee118_case import ieee118_gas12
from pypsa_iges.examples.six_bus_case import six_bus
from pypsa_iges.examples.study import add_study

EXAMPLES: dict[str, Callable[[], Network]] = {"six_bus": six_bus, "ieee118_gas12": ieee118_gas12}

__all__ = ["EXAMPLES", "add_study", "ieee118_gas12", "six_bus"]
