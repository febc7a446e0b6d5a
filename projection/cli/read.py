"""`projection read`, `adjust` and `growth-balance`, and the reader's options for any command that takes a file."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from projection.cli.console import command, say, show
from projection.core.errors import InputError
from projection.core.messages import quoted

if TYPE_CHECKING:
    from projection.io.account import Account
    from projection.io.options import Options

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="CSV, text, gzip, zip, xls, xlsx, Stata, SPSS, Parquet or R data.")
]
Year = Annotated[list[str] | None, typer.Option("--year", help="Keep this year, or supply it if the file has none.")]
Sex = Annotated[list[str] | None, typer.Option("--sex", help="Keep or supply this sex: female, male or total.")]
Region = Annotated[list[str] | None, typer.Option("--region", help="Keep this region.")]
Exposure = Annotated[Path | None, typer.Option("--exposure", help="A second file, with the exposure for these deaths.")]
Sheet = Annotated[str | None, typer.Option("--sheet", help="A workbook's sheet, by name or number.")]
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="OURS=THEIRS", help="Say which heading or column number holds what, as in age=V1."
    ),
]
Unit = Annotated[
    str | None,
    typer.Option("--unit", help="persons, thousands, 万人, percent, 'per 1000', 'per period', mx, qx, or a number."),
]
ExposureUnit = Annotated[str | None, typer.Option("--exposure-unit", help="The unit of the exposure.")]
Where = Annotated[
    list[str] | None, typer.Option("--where", metavar="HEADING=VALUE", help="Keep only these rows. May be repeated.")
]
Label = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="KEY:TEXT=OURS", help="Say what a label means, as in age:Newborn=0 or sex:1=male."),
]
_AS_TYPED = ("year", "sex", "region", "exposure", "sheet", "unit", "exposure_unit")


def reader_options(arguments: Mapping[str, Any]) -> "Options":
    """The reader's options among a command's arguments, from their command-line spellings."""
    filters: dict[str, list[str]] = {}
    for heading, value in _pairs(arguments["where"], "--where", "Area=Total"):
        filters.setdefault(heading, []).append(value)
    labels: dict[str, dict[str, str]] = {}
    for argument in arguments.get("label") or []:
        if not (parts := re.fullmatch(r"(\w+):(.*)=(.+)", argument)):
            raise InputError(
                f"--label {argument}: write a key, the file's label and ours, as in --label age:Newborn=0."
            )
        labels.setdefault(parts[1], {})[parts[2].strip()] = parts[3].strip()
    options: Any = {"labels": labels} | {name: arguments[name] for name in _AS_TYPED}
    options |= {"columns": dict(_pairs(arguments["column"], "--column", "age=V1")), "where": filters}
    return options  # type: ignore[no-any-return]


@contextmanager
def advising(called: Callable[..., None], arguments: Mapping[str, Any]) -> Iterator[None]:
    """End a refusal that names options with the whole command for each of them."""
    defaults = {name: parameter.default for name, parameter in signature(called).parameters.items()}
    given = {name: arguments[name] for name in defaults if arguments[name] not in (defaults[name], [], ())}
    try:
        yield
    except InputError as error:
        start, commands = f"projection {called.__name__} {quoted(str(given.pop('file')))}", []
        for advice in (named for named in error.message.options if named.value is not None):
            # An option that takes several entries adds to those that were given. Any other takes their place.
            kept = {name: value for name, value in given.items() if advice.entry or _flag(name) != advice.flag}
            typed = [_as_typed(name, value) for name, value in kept.items()]
            commands.append("\n    " + " ".join([start, *typed, advice.spelt("flag")]))
        if commands:
            opening = "\nTry:" if len(commands) == 1 else "\nTry the one that is true of the file:"
            error.reword(error.message, opening, *commands)
        raise


def read(
    file: File,
    kind: Annotated[str, typer.Option(help="population, mortality, prevalence, fertility, migration or transitions.")],
    year: Year = None,
    sex: Sex = None,
    region: Region = None,
    exposure: Exposure = None,
    sheet: Sheet = None,
    column: Column = None,
    unit: Unit = None,
    exposure_unit: ExposureUnit = None,
    where: Where = None,
    label: Label = None,
    explain: Annotated[bool, typer.Option("--explain", help="Also say what became of each row and column.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Also look for heaping, odd ratios, shocks and jumps.")
    ] = False,
) -> None:
    """Print what was understood of a file, as tidy CSV."""
    given = dict(locals())
    with command(), advising(read, given):
        from projection.io import read as reader
        from projection.io.account import keeping_account

        options = reader_options(given)
        with keeping_account(wanted=explain) as account:
            try:
                table = reader.read_tidy(file, kind, **options)
            finally:
                for line in _account_lines(account):
                    say(line)
        if check:
            from projection.quality.findings import mortality_findings, population_findings

            data = getattr(reader, f"read_{kind}")(file, **options)
            if look := {"population": population_findings, "mortality": mortality_findings}.get(kind):
                look(data)
        show(table)


def adjust(
    file: File,
    completeness: Annotated[
        list[str] | None, typer.Option(metavar="[SEX=]SHARE", help="The share of deaths reported: 0.85, or male=0.85.")
    ] = None,
    calibrate: Annotated[
        list[str] | None,
        typer.Option(metavar="[YEAR:]SEX=YEARS", help="An official life expectancy: male=75.37, or 2020:male=75.37."),
    ] = None,
    fade_ages: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="AGE AGE", help="The ages between which the correction fades to nothing: 40 80."),
    ] = None,
    year: Year = None,
    sex: Sex = None,
    region: Region = None,
    exposure: Exposure = None,
    sheet: Sheet = None,
    column: Column = None,
    unit: Unit = None,
    exposure_unit: ExposureUnit = None,
    where: Where = None,
    label: Label = None,
) -> None:
    """Correct mortality for unreported deaths, and print it as tidy CSV."""
    given = dict(locals())
    with command(), advising(adjust, given):
        from projection.io.read import read_mortality
        from projection.quality.completeness import adjust_for_completeness, calibrate_mortality

        if bool(completeness) == bool(calibrate):
            raise InputError(
                "Give either --completeness, such as 0.85, or --calibrate for each sex, such as male=75.37."
            )
        options = reader_options(given)
        data = read_mortality(file, **options)
        if completeness:
            data = adjust_for_completeness(
                data, _numbers(completeness, "--completeness", "male=0.85"), fade_ages=fade_ages
            )
        else:
            data = calibrate_mortality(
                data, _numbers(calibrate or [], "--calibrate", "male=75.37"), fade_ages=fade_ages
            )
        keys = [key for key in ("region", "year", "sex", "age") if key in data.dims]
        measures = ["deaths", "exposure"] if "exposure" in data else ["mx"]
        show(data[measures].to_dataframe(keys).reset_index())


def growth_balance(
    population: Annotated[Path, typer.Argument(metavar="POPULATION", help="A file with two censuses.")],
    mortality: Annotated[Path, typer.Argument(metavar="MORTALITY", help="Reported mortality between them.")],
    years: Annotated[
        tuple[float, float] | None, typer.Option(help="The two censuses; by default the last two.")
    ] = None,
    interval: Annotated[float | None, typer.Option(help="The exact years between the census dates.")] = None,
    ages: Annotated[tuple[int, int], typer.Option(help="The lowest and highest age in the fit.")] = (30, 75),
    region: Region = None,
    exposure: Exposure = None,
) -> None:
    """Estimate the share of deaths reported, from two censuses."""
    with command():
        from projection.io.read import read_mortality, read_population
        from projection.quality.growth_balance import growth_balance as fit

        counts = read_population(population, region=region)
        rates = read_mortality(mortality, region=region, exposure=exposure)
        show(fit(counts, rates, years=years, interval=interval, ages=ages).table())


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_typed(name: str, value: object) -> str:
    from projection.io.options import as_list

    flag = _flag(name)
    if isinstance(value, bool):
        return flag if value else flag.replace("--exclude-", "--keep-")
    if isinstance(value, tuple):
        return " ".join([flag, *map(str, value)])
    return " ".join(f"{flag} {quoted(str(each))}" for each in as_list(value))


def _account_lines(account: "Account") -> Iterator[str]:
    """The account in words, with neighbours that share a fate on one line."""
    for (place, axis), fates in account.items():
        for fate, run in groupby(fates, fates.__getitem__):
            first, *others = run
            which = f"{axis}s {first} to {others[-1]}" if others else f"{axis} {first}"
            yield f"{place}, {which}: {fate}"


def _pairs(arguments: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for argument in arguments or []:
        name, equals, value = argument.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{flag} {argument}: write a name, = and a value, as in {flag} {example}.")
        pairs.append((name.strip(), value.strip()))
    return pairs


def _numbers(arguments: list[str], flag: str, example: str) -> Any:
    """One number, numbers by sex, or numbers by year and sex."""
    parts = [part for argument in arguments for part in argument.split(",")]
    numbers: dict[str, Any] = {}
    try:
        if len(parts) == 1 and "=" not in parts[0]:
            return float(parts[0])
        for name, value in _pairs(parts, flag, example):
            year, _, sex = name.rpartition(":")
            (numbers.setdefault(year, {}) if year else numbers)[sex.lower()] = float(value)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{flag} {' '.join(arguments)}: not a number. Write it as in {flag} {example}.") from None
    return numbers
