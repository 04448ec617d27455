"""The settings that the examples' studies share."""

import numpy as np
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.demand import add_demand_response, add_load_shedding
from pypsa_iges.components.editing import all_or_nothing
from pypsa_iges.components.lookup import ELECTRICITY, GAS
from pypsa_iges.components.uncertainty import set_uncertainty
from pypsa_iges.errors import InputError

LOST_LOAD = {ELECTRICITY: 1000.0, GAS: 4000.0}
BIDS = {ELECTRICITY: np.linspace(84, 37, 5), GAS: np.linspace(16, 10, 5)}


def add_study(
    n: Network,
    response: bool | str = False,
    deviation: float | None = None,
    gamma: float = 0.4,
    by: str = "carrier",
    lost_load_share: float = 1.0,
    share: float = 0.2,
) -> Network:
    """Add shedding, and response and uncertainty if asked, in place; return the network.

    Lost load costs `lost_load_share` of 1000 (electricity) and 4000 (gas) for each MWh.
    `response` is True, "electricity" or "gas": a `share` of those loads may move in time, on five
    even bids from 84 to 37 (electricity) and from 16 to 10 (gas). `deviation`, `gamma` and `by`
    are those of `set_uncertainty`; without a `deviation` no uncertainty is set.
    """
    if response not in (True, False, *BIDS):
        raise InputError(f"`response` is {response!r}. Use True, False, 'electricity' or 'gas'.")
    if not 0 < lost_load_share < np.inf:
        raise InputError(f"`lost_load_share` is {lost_load_share!r}. Give a number above 0.")
    carrier_of_load = n.c.loads.static.bus.map(lookup.bus_carriers(n))
    with all_or_nothing(n):
        add_load_shedding(
            n, LOST_LOAD[ELECTRICITY] * lost_load_share, LOST_LOAD[GAS] * lost_load_share
        )
        for carrier, bids in BIDS.items():
            loads = n.c.loads.static.index[carrier_of_load == carrier]
            if response in (True, carrier) and len(loads):
                add_demand_response(n, loads, share=share, bids=list(bids))
        if deviation is not None:
            set_uncertainty(n, deviation=deviation, gamma=gamma, by=by)
    return n
