"""A panel read and fitted as a study's keys ask."""

from projection.core.errors import InputError
from projection.core.held_files import File
from projection.io.panel import read_panel
from projection.io.saved_model import load_model
from projection.study.panel_settings import CONTINUOUS_KEYS, PanelSettings
from projection.transitions.covariates import label
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.fitting.result import PanelFit
from projection.transitions.fitting.two_wave import TwoWaveFit, fit_two_waves
from projection.transitions.model import DEAD, TransitionModel
from projection.transitions.panel import Panel


def panel_in(path: File, settings: PanelSettings) -> Panel:
    """The panel in a file."""
    keys = {"id", "time", "state", "sheet", "weight", "strata", "psu", "birth", "time_unit", "date_order", "exact_ages"}
    keys |= {"state_names", "unknown", "lost", "censored", "missing"}
    return read_panel(path, **settings.model_dump(include=keys))


def fitted_to(panel: Panel, settings: PanelSettings) -> PanelFit | TwoWaveFit:
    """The model fitted to a panel. An empty reference level in `categorical` means the lowest."""
    shared = settings.model_dump(include={"covariates", "drop_problems"})
    shared["categorical"] = {name: label(level) or None for name, level in settings.categorical.items()}
    if settings.method == "continuous-time":
        own = settings.model_dump(include={"exact_death", "age", *CONTINUOUS_KEYS})
        return fit_panel(panel, settings.transitions, **own, **shared)
    deaths = settings.exact_death if isinstance(settings.exact_death, list) else [settings.exact_death]
    if len(deaths) != 1:
        raise InputError("The two-wave method takes one state of death. Give the others the same name.")
    dead = DEAD if deaths[0] is None else deaths[0]
    return fit_two_waves(
        panel, bands=settings.bands, dead=dead, age=settings.age or "age", years=settings.years, **shared
    )


def transition_model(path: File, settings: PanelSettings | None = None) -> TransitionModel:
    """A saved model or, with settings for a panel, the model fitted to the panel in the file."""
    return fitted_to(panel_in(path, settings), settings) if settings else load_model(path)
