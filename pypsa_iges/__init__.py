"""Robust day-ahead scheduling of coupled gas and power grids in PyPSA."""

from importlib import import_module
from typing import Any

_HOMES = {
    "components.gas": "Gas add_gas_node add_pipeline add_compressor add_regulator add_valve "
    "add_gas_supplier weymouth_constant",
    "components.fuel": "add_gas_unit set_fuel_curve make_gas_fired",
    "components.demand": "add_load_shedding add_demand_response",
    "components.uncertainty": "set_uncertainty clear_uncertainty has_uncertainty",
    "io.errors_table": "read_errors",
    "io.networks": "read_network",
    "history": "fit_uncertainty",
    "errors": "InputError UnsupportedError TooLargeError NotSolvedError",
    "model.readiness": "check",
    "solve.hooks": "iges_dro iges_deterministic",
    "results.summary": "summary run_info",
    "results.explain": "affine_rule worst_case reserves binding_limits diagnose",
    "results.validation": "validate",
    "results.report": "write_report",
    "studies.evaluate": "evaluate",
    "studies.compare": "compare sweep",
    "io.pandapipes": "from_pandapipes to_pandapipes recalibrate",
    "io.pandapower": "from_pandapower",
    "io.multinet": "from_multinet",
    "io.profiles": "attach_profiles",
    "io.import_report": "import_report",
    "io.simulation": "simulate",
}
_MODULES = {"units": "units", "examples": "examples", "plot": "results.plot"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"pypsa_iges.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"pypsa_iges.{home}"), name)
    raise AttributeError(name)
