"""Copies of a network that can be solved again or sent to another process."""

import copy

from pypsa import Network


def detached_copy(n: Network) -> Network:
    """A deep copy without the linopy model, which is large and may hold a live solver."""
    model = n._model
    return copy.deepcopy(n, {} if model is None else {id(model): None})
