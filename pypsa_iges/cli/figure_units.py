"""The unit of every figure that a command gives, by its key."""

from collections.abc import Iterable

from pypsa_iges.results.text import COST_PARTS

_KEYS = {
    "currency": (
        *("objective", *COST_PARTS, "bound", "dr_payment", "at_stake", "stress_cost"),
        *("base_cost", "total_cost", "mean_cost", "highest_cost", "tail_cost"),
        *("redispatch_cost", "mean_redispatch_cost"),
    ),
    "currency/MWh": ("prices",),
    "MW": (
        *("output", "load", "shed", "reserve_up", "reserve_down", "storage"),
        *("line_flows", "pipe_flows", "compressor_power"),
    ),
    "MWh": (
        *("linepack", "energy_shed", "surplus", "mean_energy_shed", "most_energy_shed"),
        "stress_shed",
    ),
    "bar absolute": ("pressures",),
    "h": ("unit_hours",),
    "s": ("seconds",),
    "share": ("gap", "weymouth_error", "linepack_error", "shed_chance"),
    "count": (
        *("samples", "samples_with_shedding", "samples_not_balanced", "unbalanced"),
        *("stress_unbalanced", "violation_count"),
    ),
    "1 on, 0 off": ("commitment",),
    "1 active, -1 reversed, 2 open, 0 closed": ("modes",),
}
_UNITS = {key: unit for unit, keys in _KEYS.items() for key in keys}


def units_of(*groups: Iterable[object]) -> dict[str, str]:
    """Of those of these keys that stand for figures."""
    return {key: _UNITS[key] for group in groups for key in map(str, group) if key in _UNITS}
