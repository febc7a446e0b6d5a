"""Wang Guangzhou, 中国老年人口健康预期寿命研究: healthy and dependent years at 60."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.core.notes import assumption, finding
from projection.health.links import Links
from projection.health.prevalence import project_proportions
from projection.health.sullivan import sullivan
from projection.lifetable.ages import AgeGroups
from projection.lifetable.table import life_expectancy
from projection.papers.rows import relative_row

PAPER = "Wang"


def published_links() -> Links:
    """The printed links of 2010 and 2015."""
    return Links.from_table(pd.read_csv(bundled("papers", "wang_links.csv")))


def reproduce() -> pd.DataFrame:
    """Life expectancy, healthy years and dependent years at 60, in 2020 and 2030."""
    quoted = pd.read_csv(bundled("papers", "wang_quoted_rates.csv"), index_col=["year", "sex", "age"]).to_xarray()
    assumption(
        "papers.wang_method",
        "Wang: the 1994-2019 rates are not printed, so the Lee-Carter fit is not repeated. Rates for five-year groups "
        "to 90+ are log-linear in age through the two that the paper quotes, and the 2015 links give the proportions.",
    )
    ages = AgeGroups.from_starts(range(60, 91, 5))
    young, old = (quoted["mx"].sel(age=age, drop=True) for age in ("60-64", "80-84"))
    mx = young * (old / young) ** xr.DataArray((ages.midpoints - 62.5) / 20, {"age": ages.labels})
    proportions = project_proportions(published_links(), mx, link_year=2015)
    at = {"year": 2020, "sex": "male", "age": "60-64"}
    finding(
        "papers.wang_link",
        "Wang: the men's 2015 dependency link gives {computed:.2f} per 1,000 at ages 60-64 in 2020, where the paper "
        "quotes {printed:.2f}. The link is used as printed.",
        computed=1000 * proportions.sel(at).sel(state="dependent").item(),
        printed=1000 * quoted["dependent"].sel(at).item(),
    )
    years = sullivan(mx, proportions)["expectancy"].isel(age=0)
    computed = {f"{state}_years": years.sel(state=state) for state in ("healthy", "dependent")}
    computed["life_expectancy"] = life_expectancy(mx)
    printed = pd.read_csv(bundled("papers", "wang_expectancies.csv"))
    printed = printed[(printed["age"] == 60) & (printed["bound"] == "mean") & np.isin(printed["year"], mx["year"])]
    return pd.DataFrame(
        relative_row(
            PAPER,
            f"{row.measure.replace('_', ' ')} at 60, {row.sex}, {row.year}",
            row.years,
            computed[row.measure].sel(year=row.year, sex=row.sex),
            0.04,
        )
        for row in printed.itertuples()
    )
