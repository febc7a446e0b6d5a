"""`projection lifetable` and `projection forecast`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from projection.cli import read as reading
from projection.cli.console import command, say, show
from projection.core.errors import InputError, naming
from projection.core.notes import assumption

if TYPE_CHECKING:
    import xarray as xr

MaxAge = Annotated[int | None, Option(help="Pool older ages into the open group.")]
Kannisto = Annotated[bool, Option("--kannisto", help="Carry the last age group on along Kannisto's curve.")]
KannistoFrom = Annotated[
    int | None,
    Option(metavar="AGE", help="The same, with the curve fitted from this age. [default: 80, if the data allow]"),
]


class SeveralAges(TyperCommand):
    """Reads `--at-age 0 65` as `--at-age 0 --at-age 65`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        for argument in args:
            if argument.isdigit() and spelt_out[-2:-1] == ["--at-age"]:
                spelt_out.append("--at-age")
            spelt_out.append(argument)
        return super().parse_args(ctx, spelt_out)


def lifetable(
    file: reading.File,
    max_age: MaxAge = None,
    a0: Annotated[str, Option(help="The infant rule: coale-demeny or andreev-kingkade.")] = "coale-demeny",
    ax: Annotated[str, Option(help="The rule for age groups: greville or midpoint.")] = "greville",
    kannisto: Kannisto = False,
    kannisto_from: KannistoFrom = None,
    both_sexes: Annotated[
        bool, Option("--both-sexes", help="One table for women and men together, from their deaths and exposure.")
    ] = False,
    single_ages: Annotated[bool, Option("--single-ages", help="Split age groups into single ages.")] = False,
    year: reading.Year = None,
    sex: reading.Sex = None,
    region: reading.Region = None,
    exposure: reading.Exposure = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    exposure_unit: reading.ExposureUnit = None,
    where: reading.Where = None,
    label: reading.Label = None,
) -> None:
    """Print period life tables, with the 95% confidence interval of life expectancy where deaths are known."""
    options = locals()
    with command(), reading.advising(lifetable, options), naming(file):
        import pandas as pd

        from projection.io.read import read_mortality
        from projection.lifetable.ages import AgeGroups
        from projection.lifetable.closure import close_kannisto
        from projection.lifetable.regroup import as_open, prepare_mortality
        from projection.lifetable.sampling_error import INTERVAL_COLUMNS, has_counted_deaths
        from projection.lifetable.table import life_table
        from projection.lifetable.ungroup import ungroup_rates

        tables, closing = [], kannisto or kannisto_from is not None
        for part in _by_region(read_mortality(file, **reading.reader_options(options))):
            data = prepare_mortality(as_open(part) if closing else part, max_age=max_age, both_sexes=both_sexes)
            rates = close_kannisto(data, fit_from=kannisto_from) if closing else data
            if single_ages and not AgeGroups.of(rates).is_single:
                rates = ungroup_rates(rates)
            table = life_table(rates, a0=options["a0"], ax=options["ax"])
            interval = [name for name in INTERVAL_COLUMNS if name in table]
            if has_counted_deaths(data) and not interval:
                assumption(
                    "lifetable.modelled_rates",
                    "Life expectancy has no confidence interval, as rates from a closure or from split age groups are "
                    "modelled. The table of the observed rates has one.",
                )
            keys = [key for key in ("region", "year", "sex", "age") if key in table.dims]
            tables.append(table[["mx", "qx", "lx", "Lx", "Tx", "ex", *interval]].to_dataframe(keys).reset_index())
        show(pd.concat(tables))


def forecast(
    file: reading.File,
    to: Annotated[int, Option(metavar="YEAR", help="The final year.")],
    model: Annotated[
        str, Option(help="lee-carter, lee-miller, auto, or any other in docs/mortality.md.")
    ] = "lee-carter",
    first_year: Annotated[float | None, Option(help="The first year to fit.")] = None,
    last_year: Annotated[float | None, Option(help="The last year to fit.")] = None,
    exclude_year: Annotated[list[float] | None, Option(help="A year to leave out. May be repeated.")] = None,
    exclude_shocks: Annotated[
        bool | None, Option("--exclude-shocks/--keep-shocks", help="Leave out shock years.")
    ] = None,
    jump_off: Annotated[str | None, Option(help="Start from observed or fitted rates.")] = None,
    adjust: Annotated[str | None, Option(help="Re-solve k(t): none, deaths, poisson or life-expectancy.")] = None,
    order: Annotated[str | None, Option(help="The ARIMA order of k(t), such as 1,1,0; or auto.")] = None,
    rotate: Annotated[bool, Option("--rotate", help="Rotate b(x) as life expectancy rises.")] = False,
    link: Annotated[str | None, Option(help="log or logit, for the models fitted by likelihood.")] = None,
    min_age: Annotated[int | None, Option(help="The youngest age that an old-age model is fitted on.")] = None,
    max_age: MaxAge = None,
    kannisto: Kannisto = False,
    kannisto_from: KannistoFrom = None,
    bootstrap: Annotated[int | None, Option(help="Refits that add the parameters' uncertainty.")] = None,
    resample: Annotated[str | None, Option(help="The kind of bootstrap: poisson or residual.")] = None,
    at_age: Annotated[list[int] | None, Option(help="One age or several. [default: the first age, 60 and 65]")] = None,
    paths: Annotated[int, Option(help="Simulated futures behind the prediction intervals.")] = 10_000,
    seed: Annotated[int, Option(help="The seed of the simulation.")] = 0,
    year: reading.Year = None,
    sex: reading.Sex = None,
    region: reading.Region = None,
    exposure: reading.Exposure = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    exposure_unit: reading.ExposureUnit = None,
    where: reading.Where = None,
    label: reading.Label = None,
) -> None:
    """Forecast life expectancy, with 95% prediction intervals."""
    options = locals()
    with command(), reading.advising(forecast, options), naming(file):
        from projection.io.read import read_mortality
        from projection.lifetable.ages import AgeGroups
        from projection.mortality.catalogue import fit_mortality

        names = ["first_year", "last_year", "exclude_shocks", "jump_off", "adjust", "link", "min_age", "max_age"]
        fit = fit_mortality(
            read_mortality(file, **reading.reader_options(options)),
            model,
            exclude_years=exclude_year,
            order=_order(order),
            rotate=rotate or None,
            **{name: options[name] for name in [*names, "kannisto", "kannisto_from", "bootstrap", "resample", "seed"]},
        )
        say(fit.summary())
        starts = AgeGroups.of(fit.observed).starts.tolist()
        ages = sorted(set(at_age or [age for age in (starts[0], 60, 65) if age in starts]))
        expectancy = fit.forecast(to).life_expectancy(ages, paths=paths, seed=seed)
        if "region" not in expectancy.dims:
            expectancy = expectancy.expand_dims(region=(region or ["total"])[:1])
        table = expectancy.to_dataframe(["region", "year", "sex", "age"]).reset_index()
        table.insert(0, "scenario", "baseline")
        table.insert(5, "measure", "life_expectancy")
        table.insert(6, "state", "all")
        show(table)


def _by_region(data: "xr.Dataset") -> list["xr.Dataset"]:
    """Each region apart, without the years that it lacks."""
    parts = [data.sel(region=[name]) for name in data["region"].values] if "region" in data.dims else [data]
    return [part.dropna("year", how="all", subset=["mx"]) for part in parts]


def _order(text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    try:
        return tuple(int(part) for part in text.strip("()").split(","))
    except ValueError:
        raise InputError(f"--order {text}: give three whole numbers, such as 1,1,0, or auto.") from None
