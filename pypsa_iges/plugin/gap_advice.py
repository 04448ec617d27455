"""Why a run ended with its gap open, and what the user can do, for the log and for `run_info`."""

import math
from typing import Any

from pypsa_iges.algorithms.open_gap import Evidence, GapParts
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.errors import name_list

LEAST_SHARE = 0.05  # of the gap, for a part to be named
_ENDS = {
    "stall": "The search stopped, since neither bound had moved for a long while",
    "time_limit": "The run reached its time limit",
    "user_interrupt": "The run was interrupted",
    "exhausted": "The search had no step left to try",
}
_REMEDIES = {
    "commitment": "Fewer snapshots or committable units leave less to branch on, and `keep` fixes "
    "an earlier commitment.",
    "weymouth": "Check the pressure limits and constants of those pipes: the bound is closer where "
    "the limits do not bind.",
    "second_stage": "The bound allows any redispatch, and may let pipes throttle. The schedule has "
    "real pipes and an affine rule, which remembers little of earlier hours. "
    "Smaller deviations or fewer factors bring them closer.",
}
_RELAXED_POWER = (
    "The bound also understates compressors' power under a deviation, which keeps a gap open "
    "where that runs into `power_max`."
)


def explain(outcome: Outcome, evidence: Evidence | None) -> dict[str, Any]:
    """Without a finite bound there is no `evidence`, and no gap to divide."""
    reason = "stall" if outcome.stalled else outcome.condition
    reason = reason if reason in _ENDS else "exhausted"
    if evidence is None:
        sentences = [f"{_ENDS[reason]}. No lower bound is known, so neither is the gap."]
        evidence = Evidence(GapParts(), 0, {})
    else:
        sentences = [
            f"{_ENDS[reason]}. The gap is {100 * outcome.gap:.3g} %, and "
            f"{100 * outcome.requested_gap:.3g} % was asked for.",
            *_causes(evidence),
            *[_RELAXED_POWER] * evidence.relaxed_power,
            f"The schedule is valid, and `gap={_rounded_up(outcome.gap):g}` would accept it.",
        ]
    if reason == "time_limit":
        sentences.append("A higher `time_limit` lets the search go on.")
    return {
        "reason": reason,
        "parts": {key: float(value) for key, value in evidence.parts._asdict().items()},
        "pipes": evidence.pipes,
        "message": " ".join(sentences),
    }


def _causes(evidence: Evidence) -> list[str]:
    total = sum(evidence.parts)
    shares = {key: part / total for key, part in evidence.parts._asdict().items()}
    named = sorted((k for k in shares if shares[k] >= LEAST_SHARE), key=lambda k: -shares[k])
    if named == ["unattributed"] and not evidence.fractional:
        return ["The relaxation shows no cause."]
    listed = "; ".join(f"{100 * shares[key]:.0f} % {_place(key, evidence)}" for key in named)
    remedy = [_REMEDIES[named[0]]] if named[0] in _REMEDIES else []
    return [f"By estimate, it lies: {listed}.", *remedy]


def _place(part: str, evidence: Evidence) -> str:
    fractional = f"the relaxation leaves {evidence.fractional} fractional"
    if part == "commitment":
        if evidence.fractional:
            return f"in the integer commitments ({fractional})"
        return "in integer commitments and flow directions that branching has not ruled out"
    if part == "weymouth":
        throttles = f" (it throttles {name_list(evidence.pipes)})" if evidence.pipes else ""
        return f"in the relaxation of the Weymouth equation{throttles}"
    if part == "second_stage":
        return "in the second stage and its affine decision rule"
    if evidence.fractional:
        return f"in the integer commitments ({fractional}) or in the cost of the reserves"
    return "elsewhere"


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step) * step
