"""What becomes of each of PyPSA's input attributes. A test fails when PyPSA has one more.

An attribute is honoured by the model, the second stage, `validate` and the summary, but for the
combinations that `formulation/unsupported.py` refuses. A port's number is left out of its name.
"""

import re

from pypsa import Network

_INVESTMENT = "active capital_cost overnight_cost discount_rate fom_cost lifetime"
_SIZE = "{0} {0}_mod {0}_extendable {0}_min {0}_max {0}_set"
_COMMITTABLE = f"""
    {_INVESTMENT} {_SIZE.format("p_nom")} bus carrier p_min_pu p_max_pu p_set p_init marginal_cost
    marginal_cost_quadratic committable start_up_cost shut_down_cost stand_by_cost min_up_time
    min_down_time up_time_before down_time_before ramp_limit_up ramp_limit_down ramp_limit_start_up
    ramp_limit_shut_down maintainable maintenance_duration maintenance_pu maintenance_events"""
_STORAGE = f"""
    {_INVESTMENT} bus carrier sign p_set marginal_cost marginal_cost_quadratic marginal_cost_storage
    standing_loss"""
_BRANCH = f"{_INVESTMENT} {_SIZE.format('s_nom')} bus type x r s_max_pu num_parallel v_ang_max"

HONOURED = {
    "Bus": "v_nom carrier",
    "Carrier": "co2_emissions",
    "GlobalConstraint": "type bus carrier_attribute sense constant",
    "Load": "bus p_set sign active",
    "Generator": f"{_COMMITTABLE} sign efficiency e_sum_min e_sum_max control",
    "Link": f"{_COMMITTABLE} efficiency delay cyclic_delay length",
    "Process": f"{_COMMITTABLE} rate delay cyclic_delay",
    "StorageUnit": f"""{_STORAGE} {_SIZE.format("p_nom")} p_min_pu p_max_pu p_dispatch_set
        p_store_set spill_cost state_of_charge_initial state_of_charge_set cyclic_state_of_charge
        max_hours efficiency_store efficiency_dispatch inflow control""",
    "Store": f"{_STORAGE} {_SIZE.format('e_nom')} e_min_pu e_max_pu e_initial e_cyclic e_set",
    "Line": f"{_BRANCH} length carrier",
    "Transformer": f"{_BRANCH} tap_ratio tap_position phase_shift phase_shift_min phase_shift_max",
    "LineType": "r_per_length x_per_length i_nom",
    "TransformerType": "s_nom vsc vscr phase_shift tap_side tap_neutral tap_step",
}
# These act only with investment periods, which are refused.
REFUSED = """
    build_year investment_period max_growth max_relative_growth state_of_charge_initial_per_period
    cyclic_state_of_charge_per_period e_initial_per_period e_cyclic_per_period"""
# Labels, and data for the AC power flow. PyPSA's own optimisation passes over them too.
WITHOUT_EFFECT = {
    "Bus": "type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "Carrier": "color nice_name",
    "Load": "carrier type q_set",
    "Generator": "type q_set weight",
    "Link": "type terrain_factor",
    "Process": "type length terrain_factor",
    "StorageUnit": "type q_set",
    "Store": "type q_set",
    "Line": "g b terrain_factor v_ang_min",
    "Transformer": "model g b tap_side v_ang_min",
    "ShuntImpedance": "bus g b sign active",
    "LineType": "f_nom c_per_length mounting cross_section references",
    "TransformerType": "f_nom v_nom_0 v_nom_1 pfe i0 tap_min tap_max references",
    "Shape": "geometry component idx type",
}


def unclassified(n: Network, component: str) -> list[str]:
    """The component's input attributes that the tables above do not hold."""
    lists = ("name", REFUSED, HONOURED.get(component, ""), WITHOUT_EFFECT.get(component, ""))
    known, defaults = " ".join(lists).split(), n.c[component].defaults
    inputs = defaults.index[~defaults["status"].str.startswith("Output")]
    return [name for name in inputs if name not in known and re.sub(r"\d+$", "", name) not in known]
