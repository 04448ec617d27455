"""Friction models, and Darcy's friction factor as the installed pandapipes computes it.

A model is known by a *key*, which `n.meta` can hold. That of pandapipes' own models is their name.
A user's own model is code, which no saved network holds, so its key is valid in this process only.
"""

import copy
from typing import Any
from uuid import uuid4

import numpy as np

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.sources import require_extra

CLASSES = {"nikuradse": "Nikuradse", "colebrook": "Colebrook", "swamee-jain": "SwameeJain"}
# pandapipes starts Colebrook's iteration from the fully rough factor, which is 0 in a smooth pipe.
SMOOTH = 1e-9  # mm
_COLEBROOK = {"tolerance_colebrook": 1e-9, "max_iter_colebrook": 100}
_METHOD = "compute_lambda_and_dlambda_dre"
_own_models: dict[str, Any] = {}


def key_of(model: Any) -> str:
    """The key of a name, of an object, or of the text that `to_json` writes for an object."""
    pandapipes = require_extra("pandapipes")
    for name, cls in CLASSES.items():
        if isinstance(model, str) and (model == name or model.startswith(f"{cls}(")):
            return name
        if type(model) is getattr(pandapipes, cls, None):
            return name
    if isinstance(model, type) and hasattr(model, _METHOD):
        raise InputError(f"`friction_model` is a class. Give an object: {model.__name__}().")
    if not hasattr(model, _METHOD):
        raise InputError(
            f"`friction_model` {model!r} is unknown. Use {name_list(CLASSES)}, or a model as an "
            "object. A JSON file holds no model of your own, so give that as `friction_model`."
        )
    if not _takes_objects():
        raise InputError(
            f"`friction_model` is an object, which pandapipes {pandapipes.__version__} ignores. "
            f"Upgrade to 0.18, or use {name_list(CLASSES)}."
        )
    key = f"{type(model).__name__} #{uuid4().hex}"
    _own_models[key] = copy.deepcopy(model)
    return key


def _takes_objects() -> bool:
    return hasattr(require_extra("pandapipes"), "FrictionFactorModel")


def label(key: str) -> str:
    """The model's name for a message."""
    return key.partition(" #")[0]


def option(key: str) -> Any:
    """The model as `pipeflow` takes it."""
    if key not in CLASSES and key not in _own_models:  # another process imported the network
        raise InputError(
            f"The pipes were imported with your own friction model {label(key)}, which a saved "
            "network cannot hold. Give it again, as `friction_model`."
        )
    return _own_models.get(key, key)


def workable_roughness(key: str, roughness: Any) -> Any:
    """Roughness in mm, raised from 0 by a trifle where the model cannot start from 0."""
    colebrook = getattr(require_extra("pandapipes"), "Colebrook", ())
    iterates = key == "colebrook" or isinstance(_own_models.get(key), colebrook)
    return np.maximum(roughness, SMOOTH) if iterates else roughness


def factor(key: str, relative_roughness: np.ndarray, reynolds: np.ndarray) -> np.ndarray:
    """Darcy's friction factor."""
    model = option(key)
    failure = require_extra("pandapipes.pf.pipeflow_setup").PipeflowNotConverged
    try:
        with np.errstate(divide="ignore"):  # the logarithm of a smooth pipe's roughness
            found = _ask(model, relative_roughness, reynolds)
    except (failure, RuntimeError):
        found = np.nan
    found = np.broadcast_to(np.asarray(found, float), reynolds.shape)
    if (wrong := ~(np.isfinite(found) & (found > 0))).any():
        raise InputError(
            f"`friction_model` {label(key)} finds no friction factor above 0 for Reynolds numbers "
            f"from {reynolds[wrong].min():.3g} to {reynolds[wrong].max():.3g}. "
            "Check the pipes' roughness and diameter, or give another model."
        )
    return found


def _ask(model: Any, relative_roughness: np.ndarray, reynolds: np.ndarray) -> Any:
    if not _takes_objects():
        # With viscosity, diameter and area of 1, the flow is the Reynolds number.
        one, options = np.ones_like(reynolds), {"use_numba": False, **_COLEBROOK}
        calculate = require_extra("pandapipes.pf.derivative_calculation").calc_lambda
        return calculate(reynolds, one, one, relative_roughness, True, model, one, options, one)[0]
    if isinstance(model, str):
        settings = {"tolerance": _COLEBROOK["tolerance_colebrook"]} if model == "colebrook" else {}
        model = getattr(require_extra("pandapipes"), CLASSES[model])(**settings)
    return getattr(model, _METHOD)(relative_roughness, reynolds)[0]
