"""The keys of other people's figures, which the report sets beside the study's own. They change no result."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from projection.core.errors import suggestion
from projection.core.measures import MEASURES
from projection.lifetable.ages import age_bounds, age_label


def _checked(figure: Any) -> Any:
    numbers = figure if isinstance(figure, list | tuple) else [figure] * 3
    if len(numbers) != 3 or not all(isinstance(n, int | float) and not isinstance(n, bool) for n in numbers):
        raise ValueError("write a number, such as 16.25e6, or [value, lower bound, upper bound]")
    value, lower, upper = numbers
    if lower > value or value > upper:
        raise ValueError("the value lies outside its interval; write [value, lower bound, upper bound]")
    return figure


Text = Annotated[str, Field(min_length=1)]
ByYear = dict[int, Annotated[float | tuple[float, float, float], BeforeValidator(_checked)]]


class OtherFigures(BaseModel):
    """One `[[other_figures]]` table: what one source says of one row of the results."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    who: Text
    source: Text
    definition: Text
    note: str | None = None
    region: Text
    measure: str
    state: str = "all"
    age: str
    sex: Literal["female", "male", "total"] = "total"
    values: ByYear = {}
    variants: dict[str, ByYear] = {}

    def figures(self) -> list[tuple[str, int, tuple[float, ...]]]:
        """Each figure's variant (empty for `values`), its year, and its value followed by any bounds."""
        return [
            (variant, year, figure if isinstance(figure, tuple) else (figure,))
            for variant, by_year in [("", self.values), *self.variants.items()]
            for year, figure in sorted(by_year.items())
        ]

    @field_validator("measure")
    @classmethod
    def _is_a_measure(cls, measure: str) -> str:
        if measure not in MEASURES:
            raise ValueError(f"there is no such measure. {suggestion(measure, MEASURES)}")
        return measure

    @field_validator("age", mode="before")
    @classmethod
    def _is_an_age(cls, age: object) -> str:
        return age_label(*age_bounds(age))

    @model_validator(mode="after")
    def _has_figures(self) -> Self:
        numbers = [number for _, _, figure in self.figures() for number in figure]
        if not numbers:
            raise ValueError(f"{self.who} has no figures; add values = {{ YEAR = NUMBER }}, or variants")
        if MEASURES[self.measure].is_fraction and not all(0 <= number <= 1 for number in numbers):
            raise ValueError(f"{self.measure} runs from 0 to 1; write the figures of {self.who} so, as 0.06 for 6%")
        return self
