"""The options that the panel commands share, and the small lists and pairs that they are written in."""

import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from projection.core.errors import InputError, require_choice

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from pydantic import BaseModel

Settings = TypeVar("Settings", bound="BaseModel")


def option(text: str, metavar: str | None = None) -> Any:
    """An option with its help."""
    return typer.Option(help=text, metavar=metavar, show_default=False)


PanelFile = Annotated[Path, typer.Argument(help="A long panel, with a row a visit: CSV, Excel, Stata or SPSS.")]
ModelFile = Annotated[Path, typer.Argument(help="A model saved by fit-panel or build-model.")]
Id = Annotated[str, option("The column that identifies a person.", "COL")]
Time = Annotated[
    str, option("The column with the time of each visit or death: age, time since entry, or a date.", "COL")
]
State = Annotated[str, option("The column with the state.", "COL")]
Transitions = Annotated[str, option("The allowed transitions, by code or name.", "1-2,2-1,...")]
StateNames = Annotated[str, option("Names for the states, from best to worst.", "1=healthy,...")]
Unknown = Annotated[str, option("The codes for alive in an unknown state.", "CODES")]
Lost = Annotated[str, option("The codes for lost to follow-up.", "CODES")]
Censored = Annotated[list[str] | None, option("A code that means one of several states. May be repeated.", "99=1,2")]
Missing = Annotated[str, option("The codes for no answer: in every column, or in one as COL=CODE.", "CODES")]
DateOrder = Annotated[str | None, option("dmy or mdy, for dates such as 03/04/2014.", "ORDER")]
Misclassify = Annotated[str, option("The errors of classification to estimate: true state, then seen.", "1-2,2-1")]
TrueState = Annotated[str | None, option("With --misclassify: a column that is 1 where the state is certain.", "COL")]
ExactDeath = Annotated[str, option("The state of death, whose time is known exactly.", "STATE")]
Sheet = Annotated[str | None, option("The sheet of a workbook.", "NAME")]
Profile = Annotated[str, option("Values of the covariates.", "a=1,b=0")]
CohortFile = Annotated[Path | None, option("A table of people: covariates, and optionally share and state.", "FILE")]
Start = Annotated[
    str,
    option(
        "The starting state, or shares (healthy=0.9,disabled=0.1), or 'cohort'. Default: the panel's own mix.", "STATE"
    ),
]
Unhealthy = Annotated[str, option("The states that count as ill health. Default: all but the first.", "STATES")]
Draws = Annotated[int, typer.Option(help="Parameter draws for the confidence intervals; 0 for none.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.", min=0)]
MaxAge = Annotated[float, typer.Option(help="The age at which the calculation ends.")]
Chart = Annotated[Path | None, option("Write a chart: .png, .svg or .pdf.", "FILE")]

_LONGEST_RANGE = 1000


def words(text: str) -> list[str]:
    """`a,b` as a list."""
    return [word.strip() for word in text.replace("，", ",").split(",") if word.strip()]


def pairs(text: str, flag: str, *, bare: str | None = None) -> dict[str, str]:
    """`a=1,b=2` as a mapping. `bare` is the value of a name that stands alone, with {} for the name itself."""
    found: dict[str, str] = {}
    for word in words(text):
        name, equals, value = (part.strip() for part in word.partition("="))
        stands_alone = bare is not None and not equals
        if not name or name in found or not (value or stands_alone):
            raise InputError(
                f"{flag}: '{word}' is not understood. Write name=value, each name once, with commas between."
            )
        found[name] = value or (bare or "").format(name)
    return found


def numbers(text: str, flag: str) -> list[float]:
    """`65,70` as a list. `65-70` stands for each whole number from one to the other."""
    found: list[float] = []
    for word in words(text):
        low, dash, high = word.partition("-")
        try:
            if dash and low and not 0 <= int(high) - int(low) <= _LONGEST_RANGE:
                raise ValueError
            found += range(int(low), int(high) + 1) if dash and low else [float(word)]
        except ValueError:
            raise InputError(f"{flag}: '{word}' is not a number, or a range such as 65-100.") from None
    return found


def codes(text: str) -> list[str]:
    """The value of --missing. `97-99` stands for each whole number from one to the other."""
    found: list[str] = []
    for word in words(text):
        found += map(str, numbers(word, "--missing")) if re.fullmatch(r"\d+-\d+", word) else [word]
    return found


def lists(texts: list[str] | None, flag: str, example: str) -> dict[str, list[list[str]]]:
    """A repeated option `NAME=a,b`, as each name's lists."""
    found: dict[str, list[list[str]]] = {}
    for text in texts or []:
        name, _, listed = text.partition("=")
        if not words(listed):
            raise InputError(f"{flag}: '{text}' is not understood. Write a name and a list, as in {example}.")
        found.setdefault(name.strip(), []).append(words(listed))
    return found


def joined_lists(texts: list[str] | None, flag: str, example: str) -> dict[str, list[str]]:
    """The same, with the lists of one name as one."""
    return {name: list(chain(*each)) for name, each in lists(texts, flag, example).items()}


def named_numbers(text: str, flag: str) -> dict[str, float]:
    """`a=1,b=2` as a mapping to numbers."""
    try:
        return {name: float(value) for name, value in pairs(text, flag).items()}
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not understood. Write name=number, with commas between.") from None


def starting(text: str) -> str | dict[str, float] | None:
    """The value of --start."""
    if "=" in text:
        return named_numbers(text, "--start")
    return text or None


def cohort_table(path: Path | None) -> "pd.DataFrame | None":
    """The value of --cohort."""
    from projection.io.read import read_table
    from projection.transitions.covariates import headed

    return None if path is None else headed(read_table(path), ["state", "share"])


def validated(settings: type[Settings], **values: Any) -> Settings:
    """Settings from a command's options, with any refusal in the command's terms."""
    from pydantic import ValidationError

    try:
        return settings(**values)
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}: " if first["loc"] else ""
        cause = first["ctx"]["error"] if first["type"] == "value_error" else first["msg"]
        raise InputError(f"{flag}{cause}.") from None


def check_outputs(inputs: list[Path | None], *outputs: Path | None) -> None:
    """Refuse to write over an input, or twice to one file."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or another output of this command. Choose another name.")
        taken.add(path.resolve())


def chart_axes(path: Path) -> "Axes":
    """Axes on a figure that needs no screen."""
    from matplotlib.figure import Figure

    require_choice(path.suffix.lower(), [".png", ".svg", ".pdf"], "kind of chart file")
    return Figure(figsize=(7, 4.5), layout="constrained", dpi=150).subplots()


def save_chart(ax: "Axes", path: Path) -> None:
    """Write the figure that `chart_axes` made."""
    from projection.io.staging import staged_file

    with staged_file(path) as partial:
        ax.figure.figure.savefig(partial)
