"""Every mortality model by name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, signature
from typing import Any

import numpy as np
import xarray as xr

from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import repair
from projection.mortality.bootstrap import Resampling, bootstrapped
from projection.mortality.cautions import flag_fitted_jump_off, flag_fitted_shocks
from projection.mortality.forecast import MortalityFit
from projection.mortality.models import cohort_models
from projection.mortality.models.auto import auto
from projection.mortality.models.cohort_models import cohort_model
from projection.mortality.models.lee_carter import classic
from projection.mortality.models.li_lee import li_lee
from projection.mortality.models.naive import drift_by_age, no_change
from projection.mortality.models.periods import linear_period, modern_period
from projection.mortality.models.weighted import poisson_lee_carter, weighted_lee_carter
from projection.mortality.shocks import shock_years
from projection.mortality.surface import Surface

_WINDOW = ("first_year", "last_year", "exclude_years", "max_age", "kannisto", "kannisto_from")
# What a model without the option does anyway.
_IMPLIED = {"rotate": False, "bootstrap": 0, "jump_off": "observed"}
_NO_BOOTSTRAP = {"bootstrap": None, "resample": None}


@dataclass(frozen=True)
class Model:
    """A function from a surface to a fit, and the years it chooses when the user names no first year."""

    fit: Callable[..., MortalityFit]
    period: Callable[[Surface], Surface] | None = None
    # A model without one takes its intervals from observed errors, which already hold the noise of the data.
    has_bootstrap: bool = True

    @property
    def own_options(self) -> list[str]:
        """The keyword options of the model's function."""
        return [name for name, p in signature(self.fit).parameters.items() if p.kind is Parameter.KEYWORD_ONLY]

    @property
    def jump_off(self) -> str:
        """The rates that the forecast starts from by default."""
        option = signature(self.fit).parameters.get("jump_off")
        return str(option.default if option else _IMPLIED["jump_off"])

    @property
    def options(self) -> list[str]:
        """The options of `fit_mortality` that the model takes."""
        bootstrap = ["bootstrap", "resample"] if self.has_bootstrap else []
        return list(dict.fromkeys([*_WINDOW, "exclude_shocks", *self.own_options, *bootstrap]))


MODELS: dict[str, Model] = {
    "lee-carter": Model(partial(classic, "Lee-Carter")),
    "lee-miller": Model(partial(classic, "Lee-Miller", adjust="life-expectancy", jump_off="observed"), modern_period),
    "booth-maindonald-smith": Model(partial(classic, "Booth-Maindonald-Smith", adjust="poisson"), linear_period),
    "weighted-lee-carter": Model(weighted_lee_carter),
    "poisson-lee-carter": Model(poisson_lee_carter),
    "li-lee": Model(li_lee),
    "cbd": Model(partial(cohort_model, cohort_models.CBD)),
    "apc": Model(partial(cohort_model, cohort_models.APC)),
    "m7": Model(partial(cohort_model, cohort_models.M7)),
    "plat": Model(partial(cohort_model, cohort_models.PLAT)),
    "renshaw-haberman": Model(partial(cohort_model, cohort_models.RENSHAW_HABERMAN)),
    "no-change": Model(no_change, has_bootstrap=False),
    "drift": Model(drift_by_age, has_bootstrap=False),
    "auto": Model(auto, has_bootstrap=False),
}


def fit_mortality(
    mortality: xr.DataArray | xr.Dataset,
    model: str = "lee-carter",
    *,
    first_year: float | None = None,
    last_year: float | None = None,
    exclude_years: Iterable[float] | None = None,
    exclude_shocks: bool | None = None,
    max_age: int | None = None,
    kannisto: bool = False,
    kannisto_from: int | None = None,
    bootstrap: int | None = None,
    resample: Resampling | None = None,
    seed: int = 0,
    **options: Any,
) -> MortalityFit:
    """Fit a model by name. Options that are None keep the model's own defaults.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure, by `age` and `year`, and by any `sex` or `region`.
    model
        lee-carter, lee-miller, booth-maindonald-smith, weighted-lee-carter, poisson-lee-carter, li-lee, cbd, apc, m7,
        plat, renshaw-haberman, no-change, drift or auto.
    first_year, last_year, exclude_years
        The years to fit. They need not be evenly spaced.
    exclude_shocks
        Whether to leave out the years that `find_shock_years` names. By default they count in full, except in
        auto, which weighs them.
    max_age
        Older ages are pooled into the open group; 100 by default.
    kannisto, kannisto_from
        Whether each year's last age group is replaced by Kannisto's curve, up to 100+ or a higher `max_age`; and the
        age that the curve is fitted from, as in `close_kannisto`. Giving that age asks for the curve.
    bootstrap, resample, seed
        The number of refits that add the uncertainty of the parameters; `poisson` or `residual` samples;
        and the seed of those samples.
    **options
        The model's own: `adjust`, `jump_off`, `order` and `rotate`, as in `lee_carter`; `link`, `log` or `logit`;
        `min_age`, the youngest age of an old-age model; and `weights`, an array in which 0 leaves a cell out.

    Returns
    -------
    The fit, with its `parameters`, `summary()` and `forecast(to)`.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> forecast = pj.fit_mortality(us, "lee-miller", last_year=2019).forecast(2050)
    >>> at_65 = forecast.life_expectancy(65, paths=200)
    >>> round(at_65["value"].sel(sex="female", year=2050).item(), 1)
    23.3
    """
    require_choice(model, MODELS, "mortality model")
    options |= {"exclude_shocks": exclude_shocks, "bootstrap": bootstrap, "resample": resample}
    for name in chosen_options(options):
        if name not in MODELS[model].options:
            takers = [other for other in MODELS if name in MODELS[other].options]
            remedy = f"choose from {listing(takers, 12)}" if takers else f"use {listing(MODELS[model].options, 20)}"
            raise InputError(f"The {model} model has no option '{name}'. Leave it out, or {remedy}.")
    window = {"first_year": first_year, "last_year": last_year, "exclude_years": exclude_years}
    window |= {"max_age": max_age, "kannisto": kannisto, "kannisto_from": kannisto_from}
    options |= window
    fit = fit_surface(surface_of(mortality, window), model, options, seed)
    weighed = exclude_shocks is None and "exclude_shocks" in MODELS[model].own_options
    if not (exclude_shocks or weighed):
        flag_fitted_shocks(fit, partial(fit_surface, model=model, options=options | _NO_BOOTSTRAP, seed=seed))
    if (options.get("jump_off") or MODELS[model].jump_off) == "fitted":
        flag_fitted_jump_off(fit)
    return fit


def chosen_options(options: dict[str, Any]) -> list[str]:
    """The names of the options that ask for something. The rest suit any model."""
    return [
        name
        for name, value in options.items()
        if value is not None and (name not in _IMPLIED or value != _IMPLIED[name])
    ]


def surface_of(mortality: xr.DataArray | xr.Dataset, options: dict[str, Any]) -> Surface:
    """The years and ages that the options of `fit_mortality` select."""
    return Surface.of(mortality, **{name: options[name] for name in _WINDOW if options.get(name) is not None})


def fit_surface(surface: Surface, model: str, options: dict[str, Any], seed: int) -> MortalityFit:
    """Fit a model with those of the options that it takes."""
    chosen = MODELS[model]
    if options.get("resample") and not options.get("bootstrap"):
        raise InputError("resample chooses the kind of bootstrap, and there is none. Set bootstrap too, to 200, say.")
    if options.get("exclude_shocks"):
        surface = _without_shocks(surface)
    if chosen.period and options.get("first_year") is None:
        surface = chosen.period(surface)
    refit = partial(chosen.fit, **{name: options[name] for name in chosen.own_options if options.get(name) is not None})
    if chosen.has_bootstrap and options.get("bootstrap"):
        return bootstrapped(refit(surface), refit, options["bootstrap"], options.get("resample"), seed)
    return refit(surface)


def _without_shocks(surface: Surface) -> Surface:
    if shocks := shock_years(surface):
        repair(
            "mortality.shocks_excluded",
            "The shock years {years} were left out of the trend and the jump-off. To keep them, set exclude_shocks to "
            "false.",
            years=listing(shocks, 20),
        )
    return surface.in_years(~np.isin(surface.years, shocks))
