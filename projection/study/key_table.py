"""What the tables of a study file have in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from projection.lifetable.ages import age_bounds, age_label

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
# A yearly rate of change. The bounds catch 2 written for 2%.
Growth = Annotated[float, Field(gt=-0.5, lt=0.5)]
Band = Annotated[str, AfterValidator(lambda band: age_label(*age_bounds(band)))]


class KeyTable(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_by_name=True)


class Cited(KeyTable):
    """Figures, and where they came from."""

    source: str | None = None
    illustrative: bool = False


class Input(Cited):
    """A file of figures."""

    file: str
    sheet: str | None = None
