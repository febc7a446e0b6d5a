"""Links from mortality to health: ln(proportion), or its logit, as a straight line in ln(mx)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from projection.core.arrays import Array, cells, require_dims
from projection.core.errors import InputError, listing, require_choice, suggestion
from projection.core.notes import repair, suspicion
from projection.core.plotting import charts
from projection.core.user_facing import UserFacing
from projection.health.proportions import check_proportions
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_mortality

Form = Literal["log", "logit"]

KEYS = ["state", "sex", "year"]
_REQUIRED = ["intercept", "slope"]
_OPTIONAL = ["intercept_se", "slope_se", "covariance", "r_squared", "mean_relative_error", "lowest_mx", "highest_mx"]


@dataclass(frozen=True)
class Links(UserFacing):
    """A line for each state, sex and year.

    `coefficients` has `intercept` and `slope`, their `_se` and `covariance`, `r_squared`, `mean_relative_error`, and
    the range of rates fitted, `lowest_mx` to `highest_mx`. What a published table lacks is missing.
    """

    coefficients: xr.Dataset
    form: Form = "log"

    @classmethod
    def from_table(cls, table: pd.DataFrame, *, form: Form = "log") -> "Links":
        """Published coefficients: columns `state, sex, year, intercept, slope`, and any of the others."""
        require_choice(form, ["log", "logit"], "form of link")
        for name in table.columns.difference([*KEYS, *_REQUIRED, *_OPTIONAL]):
            raise InputError(f"Unknown column '{name}'. {suggestion(name, [*KEYS, *_REQUIRED, *_OPTIONAL])}")
        if absent := [name for name in [*KEYS, *_REQUIRED] if name not in table]:
            raise InputError(f"No column {listing(absent)}. Links need {listing([*KEYS, *_REQUIRED])}.")
        given = table.reindex(columns=["year", *_REQUIRED, *_OPTIONAL])
        numbers = given.apply(pd.to_numeric, errors="coerce")
        problems = {
            "a value is not a number": (~np.isfinite(numbers) & given.notna()).any(axis=1),
            "a value is missing": table[[*KEYS, *_REQUIRED]].isna().any(axis=1),
            "a standard error is negative": (numbers[["intercept_se", "slope_se"]] < 0).any(axis=1),
            "a state, sex and year is given twice": table.duplicated(KEYS, keep=False),
        }
        for problem, rows in problems.items():
            if rows.any():
                raise InputError(f"Rows {listing(table.index[rows])}: {problem}. Correct them.")
        numbers = numbers.assign(state=table["state"].astype(str), sex=table["sex"].astype(str).str.lower())
        coefficients = numbers.set_index(KEYS).to_xarray().sel(state=list(numbers["state"].unique()))
        if (missing := coefficients["slope"].isnull()).any():
            state, sex, year = missing.to_series().idxmax()
            suspicion(
                "links.missing_row",
                "The links have no row for {state}, {sex}, {year:g}, though others have. Check the spelling.",
                state=state,
                sex=sex,
                year=year,
            )
        return cls(coefficients, form)

    def table(self) -> pd.DataFrame:
        """The coefficients, one row for each line."""
        return self.coefficients.to_dataframe().dropna(subset="slope").reset_index()

    def summary(self) -> str:
        """The coefficients and the quality of fit."""
        shown = self.table().drop(columns=["covariance", "lowest_mx", "highest_mx"]).dropna(axis=1, how="all")
        scale = "ln" if self.form == "log" else "logit"
        return f"{scale}(proportion) = intercept + slope ln(mx)\n{shown.round(4).to_string(index=False)}"

    def plot(self, *, ax: Any = None, **labels: Any) -> Any:
        """Draw the lines, and return the Matplotlib axes. Labels such as `year=2015` choose among them."""
        return charts().plot_lines(self, ax, labels)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return f"Links: {self.summary().splitlines()[0]}", self.table()[[*KEYS, *_REQUIRED]]

    def of_year(self, year: float | None = None) -> xr.Dataset:
        """The coefficients of one year, by default the latest."""
        years = self.coefficients["year"].values
        if year is not None and year not in years:
            raise InputError(f"There are no links for {year:g}. Choose from {listing(years)}.")
        chosen = self.coefficients.sel(year=years.max() if year is None else year)
        if (missing := chosen["slope"].isnull()).any():
            raise InputError(f"The links of {chosen['year'].item()} lack {cells(missing)}. Add them.")
        return chosen


def fit_links(
    proportions: xr.DataArray, mortality: xr.DataArray | xr.Dataset, *, form: Form = "log", first_age: int = 60
) -> Links:
    """Regress ln(proportion), or its logit, on ln(mx) across ages, for each state, sex and year.

    Parameters
    ----------
    proportions
        Fractions from 0 to 1, by state, sex, age group and year.
    mortality
        Deaths per person-year in the proportions' years, in the same or finer age groups.
    form
        `log` or `logit`: the scale of the proportions.
    first_age
        The youngest age of the groups that are used, in years.

    Examples
    --------
    Made-up proportions that go as the square root of China's death rates:

    >>> mx = pj.read_mortality(pj.example() / "inputs" / "mortality.csv")["mx"].sel(year=[2020])
    >>> links = pj.fit_links((0.3 * mx**0.5).expand_dims(state=["dependent"]), mx)
    >>> links.table()["slope"].round(2).tolist()
    [0.5, 0.5]
    """
    require_choice(form, ["log", "logit"], "form of link")
    require_dims(proportions, ["age", *KEYS], "Proportions")
    require_dims(mortality, ["age", "sex", "year"], "Mortality")
    check_proportions(proportions)
    proportions = proportions.isel(age=AgeGroups.of(proportions).starts >= first_age)
    for dim in ("sex", "year"):
        if absent := sorted(set(proportions[dim].values.tolist()) - set(mortality[dim].values.tolist())):
            raise InputError(f"There is no mortality for {dim} {listing(absent)}. Add it, or leave those out.")
    ages = AgeGroups.of(proportions)
    mx = regroup_mortality(mortality.sel(sex=proportions["sex"], year=proportions["year"]), ages)["mx"]
    proportions = proportions.assign_coords(age=ages.labels)
    usable = (proportions > 0) & (mx > 0) & ((proportions < 1) | (form == "log"))
    if (few := usable.sum("age") < 3).any():
        raise InputError(
            f"A link needs three age groups from {first_age} on with a proportion and a death rate above 0, and there "
            f"are fewer at {cells(few)}. Add ages, or supply published coefficients.",
            code="links.too_few_groups",
        )
    if (dropped := proportions.notnull() & ~usable).any():
        repair(
            "links.cells_left_out",
            "{count} cells with no finite logarithm were left out of the link fits.",
            count=int(dropped.sum()),
        )
    names = [*_REQUIRED, *_OPTIONAL]
    fitted = xr.apply_ufunc(
        lambda p, m: _line(p, m, form),
        proportions.where(usable),
        mx,
        input_core_dims=[["age"], ["age"]],
        output_core_dims=[[]] * len(names),
        vectorize=True,
    )
    return Links(xr.Dataset(dict(zip(names, fitted, strict=True))), form)


def _line(p: Array, mx: Array, form: Form) -> tuple[float, ...]:
    from statsmodels.regression.linear_model import OLS

    p, mx = p[np.isfinite(p)], mx[np.isfinite(p)]
    forward, inverse = (np.log, np.exp) if form == "log" else (logit, expit)
    fit = OLS(forward(p), np.column_stack([np.ones_like(mx), np.log(mx)])).fit()
    error = np.mean(np.abs(inverse(fit.fittedvalues) - p) / p)
    r_squared = fit.rsquared if fit.centered_tss > 0 else np.nan
    return (*fit.params, *fit.bse, fit.cov_params()[0, 1], r_squared, error, mx.min(), mx.max())
