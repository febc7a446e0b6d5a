"""Every mortality model by name."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import xarray as xr

from projection.core.errors import InputError, require_choice
from projection.mortality.forecast import MortalityFit
from projection.mortality.lee_carter import lee_carter

MODELS: dict[str, Callable[..., MortalityFit]] = {"lee-carter": lee_carter}


def fit_mortality(mortality: xr.DataArray | xr.Dataset, model: str = "lee-carter", **options: Any) -> MortalityFit:
    """Fit a model by name. Options that are None keep the model's own defaults."""
    require_choice(model, MODELS, "mortality model")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - signature(MODELS[model]).parameters.keys():
        raise InputError(f"The {model} model has no option '{name}'. Leave it out, or choose another model.")
    return MODELS[model](mortality, **given)
