"""Transition models as versioned JSON. A file holds names and numbers only: no code, and nothing of any person.

Format 2 added fields to format 1, and each has the default that format 1 meant.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from projection.core import option
from projection.core.errors import InputError
from projection.core.held_files import File, HeldFile, as_file
from projection.core.messages import Message
from projection.io.staging import write_whole
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import Covariate, Covariates
from projection.transitions.intensity import IntensityModel, is_covariance
from projection.transitions.misclassification import MISCLASSIFIED
from projection.transitions.model import StartingMix, TransitionModel
from projection.transitions.parameters import Parameters
from projection.transitions.two_wave import TwoWaveModel, parameter_names

FORMAT = "projection-transition-model"
VERSION = 2
_MOST_BYTES = 200_000_000


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if (np.diff(values) <= 0).any():
        raise ValueError("these should rise")
    return values


_Rising = Annotated[tuple[float, ...], AfterValidator(_rising)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Covariate(_Part):
    name: str
    levels: tuple[str, ...] = ()
    span: tuple[float, float] | None = None
    cuts: _Rising = ()


class _Parameters(_Part):
    estimate: list[float]
    covariance: list[list[float]]
    replicates: list[list[float]] | None = None
    degrees_of_freedom: int | None = Field(None, ge=1)

    def build(self, size: int) -> Parameters:
        if len(self.estimate) != size or [len(row) for row in self.covariance] != [size] * size:
            raise ValueError(f"there should be {size} estimates, and a covariance of that size")
        covariance = np.array(self.covariance).reshape(size, size)
        if not is_covariance(covariance):
            raise ValueError("the covariance is not symmetric and positive semi-definite")
        if self.replicates is None:
            return Parameters(np.array(self.estimate), covariance, None, self.degrees_of_freedom)
        if len(self.replicates) < 2 or any(len(row) != size for row in self.replicates):
            raise ValueError(f"there should be two replicates or more, each of {size} values")
        return Parameters(np.array(self.estimate), covariance, np.array(self.replicates).T, self.degrees_of_freedom)


class _StartingMix(_Part):
    seen: tuple[Annotated[int, Field(ge=0)], ...] = Field(min_length=1)
    parameters: _Parameters
    with_model: list[list[float]] | None = None

    def build(self, size: int, model: Parameters) -> StartingMix:
        own = self.parameters.build(size)
        if self.with_model is None:
            return StartingMix(self.seen, own)
        if [len(row) for row in self.with_model] != [len(model.estimate)] * size:
            raise ValueError("the starting mix's covariance with the model has the wrong size")
        between = np.array(self.with_model).reshape(size, len(model.estimate))
        if not is_covariance(np.block([[model.covariance, between.T], [between, own.covariance]])):
            raise ValueError("the starting mix's covariance with the model is not positive semi-definite")
        return StartingMix(self.seen, own, between)


class _Saved(_Part):
    format: str
    version: int
    states: tuple[str, ...] = Field(min_length=2)
    covariates: list[_Covariate]
    interactions: tuple[tuple[str, ...], ...] = ()
    parameters: _Parameters
    starting_mix: _StartingMix | None = None
    observed_ages: tuple[float, float] | None = None
    unidentified: tuple[str, ...] = ()
    converged: bool = True
    simulated: bool = False

    @property
    def design(self) -> Covariates:
        each = tuple(Covariate(**covariate.model_dump()) for covariate in self.covariates)
        if not all(len(names) > 1 and set(names) <= {one.name for one in each} for names in self.interactions):
            raise ValueError("an interaction does not fit the covariates")
        return Covariates(each, self.interactions)

    def shared(self, size: int, living: int) -> dict[str, Any]:
        if len(set(self.states)) < len(self.states):
            raise ValueError("a state is named twice")
        mix, parameters = None, self.parameters.build(size)
        if saved := self.starting_mix:
            if max(saved.seen) >= living:
                raise ValueError("the starting mix names a state that is not a living one")
            count = (len(saved.seen) - 1) * (len(self.design.terms) + 2)
            mix = saved.build(count, parameters)
            if len(saved.parameters.replicates or []) != len(self.parameters.replicates or []):
                raise ValueError("the starting mix and the model have different numbers of replicates")
        plain = self.model_dump(include={"states", "observed_ages", "unidentified", "converged", "simulated"})
        return plain | {"covariates": self.design, "parameters": parameters, "starting_mix": mix}


class _Intensities(_Saved):
    kind: Literal["continuous-time"]
    effects: tuple[tuple[str, str, str], ...] = Field(min_length=1)
    age: str | None
    time_unit: float = Field(1.0, gt=0)
    changes: _Rising = ()

    def build(self) -> TransitionModel:
        living = {origin for origin, _, term in self.effects if term == "intercept"}
        shared = self.shared(len(set(self.effects)), len(living))
        model = IntensityModel(**shared, **self.model_dump(include={"effects", "age", "time_unit", "changes"}))
        for origin, target, term in self.effects:
            is_rate = (origin, target) in model.moves and term in model.terms and {origin, target} <= set(self.states)
            is_error = term == MISCLASSIFIED and term not in model.terms and {origin, target} <= living
            if origin == target or not (is_rate or is_error):
                raise ValueError(f"the effect of '{term}' on {origin}-{target} does not fit the states and covariates")
        return model


class _TwoWave(_Saved):
    kind: Literal["two-wave"]
    bands: list[str]
    years: float = Field(gt=0)

    def build(self) -> TransitionModel:
        bands = AgeGroups.parse(self.bands)
        bands.require_complete("the age bands")
        size = len(bands) * len(parameter_names(self.states, self.design.terms))
        return TwoWaveModel(**self.shared(size, len(self.states)), bands=bands, years=self.years)


_FILE: TypeAdapter[_Intensities | _TwoWave] = TypeAdapter(
    Annotated[_Intensities | _TwoWave, Field(discriminator="kind")]
)


def save_model(model: TransitionModel, path: str | Path) -> None:
    """Write a transition model, with the uncertainty of its estimates, as JSON.

    Parameters
    ----------
    model
        A model from `fit_panel`, `fit_two_waves` or `model_from_coefficients`.
    path
        The file to write. Any that is there is replaced. It holds names and numbers, and nothing of any person.
    """
    write_whole(path, model_json(model))


def model_json(model: TransitionModel) -> bytes:
    """The content of a model's file."""
    content: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    if isinstance(model, IntensityModel):
        content |= {"kind": "continuous-time", "states": model.states, "age": model.age}
        content |= {"time_unit": model.time_unit, "changes": model.changes, "effects": model.effects}
    elif isinstance(model, TwoWaveModel):
        content |= {"kind": "two-wave", "states": model.states, "bands": model.bands.labels, "years": model.years}
    else:
        raise InputError(f"A {type(model).__name__} is not a transition model, and cannot be saved as one.")
    mix = model.starting_mix
    content |= {name: getattr(model, name) for name in ("observed_ages", "unidentified", "converged", "simulated")}
    content["covariates"] = [vars(covariate) for covariate in model.covariates.each]
    content["interactions"] = model.covariates.interactions
    content["parameters"] = _plain(model.parameters)
    content["starting_mix"] = mix and {
        "seen": mix.seen,
        "parameters": _plain(mix.parameters),
        "with_model": None if mix.with_model is None else mix.with_model.tolist(),
    }
    lines = [f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}' for key, value in content.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def load_model(path: str | File) -> TransitionModel:
    """Read a model that `save_model`, `projection fit-panel` or `projection build-model` wrote.

    Parameters
    ----------
    path
        The model's JSON file. Nothing in it is executed.

    Returns
    -------
    The transition model, with the uncertainty of its estimates, for `state_expectancies` and the like.
    """
    file, remedy = as_file(path), Message("Write it again with ", option.SAVE_MODEL, ".")
    if not file.is_file():
        raise InputError(f"{file}: no such file. Check the path.")
    if not isinstance(file, HeldFile) and file.stat().st_size > _MOST_BYTES:
        raise InputError(f"{file} is too large to be a saved model; the limit is {_MOST_BYTES // 10**6} MB.")
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{file} is not a saved transition model. ", remedy)
    if content.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{file} is in format {content.get('version')}, and this release reads formats 1 to {VERSION}. "
            "Upgrade ageing-projection."
        )
    try:
        return _FILE.validate_python(content).build()
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc'][1:])) or 'kind'}: {first['msg']}"
    except ValueError as error:
        cause = str(error).rstrip(".")
    raise InputError(f"{file} is damaged ({cause}). ", remedy)


def _plain(parameters: Parameters) -> dict[str, Any]:
    replicates = None if parameters.replicates is None else parameters.replicates.T.tolist()
    estimate, covariance = parameters.estimate.tolist(), parameters.covariance.tolist()
    degrees = parameters.degrees_of_freedom
    return {"estimate": estimate, "covariance": covariance, "replicates": replicates, "degrees_of_freedom": degrees}
