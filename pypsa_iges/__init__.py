"""Robust day-ahead scheduling of coupled gas and power grids in PyPSA."""

from importlib.metadata import version

from pypsa_iges import examples, units
from pypsa_iges.components.demand import add_demand_response, add_load_shedding
from pypsa_iges.components.fuel import add_gas_unit, make_gas_fired, set_fuel_curve
from pypsa_iges.components.gas import (
    Gas,
    add_gas_node,
    add_gas_supplier,
    add_pipeline,
    weymouth_constant,
)
from pypsa_iges.components.linepack import add_linepack
from pypsa_iges.components.splitting import split_pipes
from pypsa_iges.components.station_builders import add_compressor, add_regulator, add_valve
from pypsa_iges.components.uncertainty import clear_uncertainty, has_uncertainty, set_uncertainty
from pypsa_iges.errors import InputError, NotSolvedError, TooLargeError, UnsupportedError
from pypsa_iges.formulation.readiness import check
from pypsa_iges.history import fit_uncertainty
from pypsa_iges.io.errors_table import read_errors
from pypsa_iges.io.formats import from_gaslib, from_gaspowermodels, from_matgas, from_matpower
from pypsa_iges.io.import_report import import_report
from pypsa_iges.io.multinet import from_multinet
from pypsa_iges.io.networks import read_network, write_network
from pypsa_iges.io.pandapipes import from_pandapipes, recalibrate, to_pandapipes
from pypsa_iges.io.pandapower import from_pandapower, to_pandapower
from pypsa_iges.io.profiles import attach_profiles
from pypsa_iges.io.simulation import Simulation, simulate
from pypsa_iges.plugin.hooks import iges_deterministic, iges_dro
from pypsa_iges.results import plot
from pypsa_iges.results.explain import affine_rule, binding_limits, diagnose, reserves, worst_case
from pypsa_iges.results.report import write_report
from pypsa_iges.results.summary import run_info, summary
from pypsa_iges.results.validation import validate
from pypsa_iges.studies.compare import compare, sweep
from pypsa_iges.studies.evaluate import evaluate

__version__ = version("pypsa-iges")
__all__ = [
    "Gas",
    "InputError",
    "NotSolvedError",
    "Simulation",
    "TooLargeError",
    "UnsupportedError",
    "add_compressor",
    "add_demand_response",
    "add_gas_node",
    "add_gas_supplier",
    "add_gas_unit",
    "add_linepack",
    "add_load_shedding",
    "add_pipeline",
    "add_regulator",
    "add_valve",
    "affine_rule",
    "attach_profiles",
    "binding_limits",
    "check",
    "clear_uncertainty",
    "compare",
    "diagnose",
    "evaluate",
    "examples",
    "fit_uncertainty",
    "from_gaslib",
    "from_gaspowermodels",
    "from_matgas",
    "from_matpower",
    "from_multinet",
    "from_pandapipes",
    "from_pandapower",
    "has_uncertainty",
    "iges_deterministic",
    "iges_dro",
    "import_report",
    "make_gas_fired",
    "plot",
    "read_errors",
    "read_network",
    "recalibrate",
    "reserves",
    "run_info",
    "set_fuel_curve",
    "set_uncertainty",
    "simulate",
    "split_pipes",
    "summary",
    "sweep",
    "to_pandapipes",
    "to_pandapower",
    "units",
    "validate",
    "weymouth_constant",
    "worst_case",
    "write_network",
    "write_report",
]
