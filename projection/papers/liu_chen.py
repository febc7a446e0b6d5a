"""Liu Xiaoting and Chen Bolin, 中国老年人认知功能状态转移规律及风险因素研究: cognitive states, 2015-2024."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.core.notes import assumption, collect_notes, repair
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_counts
from projection.lifetable.ungroup import ungroup_counts
from projection.papers.rows import relative_row
from projection.population.project import project_population

PAPER = "Liu and Chen"
STATES = ["intact", "mild", "moderate", "severe"]


def corrected_matrices() -> xr.DataArray:
    """The printed annual matrices, with two misprinted rows mended and every row scaled to 1."""
    table = pd.read_csv(bundled("papers", "liu_chen_annual_matrices.csv"), index_col=["sex", "age", "from"])
    misprinted = abs(table.sum(axis=1) - 1) > 0.01
    repair(
        "papers.liu_chen_rows",
        "Liu and Chen: two rows of the matrices (severe, 65-74) sum to {low:.3f} and {high:.3f}. They sum to 1 if "
        "their first two entries are negative, so the signs were lost in print. Those entries are set to 0, and rows "
        "rescaled.",
        low=table.sum(axis=1)[misprinted].min(),
        high=table.sum(axis=1)[misprinted].max(),
    )
    table.loc[misprinted, ["intact", "mild"]] = 0
    matrices = table.div(table.sum(axis=1), axis=0).rename_axis(columns="to").stack().to_xarray()
    return xr.DataArray(matrices.sel({"from": STATES, "to": [*STATES, "dead"]}))


def printed_and_computed() -> tuple[xr.DataArray, xr.DataArray]:
    """Persons by year, sex, age band and state: the paper's projection, and ours."""
    table = pd.read_csv(bundled("papers", "liu_chen_projection.csv"), index_col=["year", "sex", "age", "state"])
    printed = table["population"].to_xarray().sel(state=STATES).astype(float)
    totals, years = printed.sum("state"), printed["year"].values
    assumption(
        "papers.liu_chen_method",
        "Liu and Chen: ages inside the printed bands are smoothed, and people age a year at a time. Each year's "
        "entrants make up the printed total at 65-74, and the older bands are scaled to theirs.",
    )
    assumption(
        "papers.liu_chen_entrants",
        "Liu and Chen: entrants take the 2015 state mix of ages 65-74. The text says the mix of all people 65+, "
        "which does not give the printed figures.",
    )
    matrices = corrected_matrices()
    with collect_notes():
        old = ungroup_counts(totals.sel(year=2015))
        entrants = xr.zeros_like(old.isel(age=[0] * (len(years) - 1))).assign_coords(
            age=[str(65 - h) for h in range(len(years) - 1, 0, -1)]
        )
        base = xr.concat([entrants, old], "age")
        # The matrices supply the deaths from 65 on. These rates only spread the open group, at its printed survival.
        mx = xr.zeros_like(base.drop_vars("year")).expand_dims(year=years).copy()
        mix = (printed / totals).sel(year=2015, drop=True)
        dying = (mix.rename(state="from") * matrices.sel(to="dead", drop=True)).sum("from").sel(age="95+", drop=True)
        mx.loc[{"age": "95+"}] = -np.log(1 - dying)

        def project() -> xr.Dataset:
            return project_population(
                base, mx, to=int(years[-1]), matrices=matrices, state_mix=mix, align=False, control_totals=totals
            )

        for year in years[1:]:
            shortfall = project()["adjustment"].sel(year=year, age=slice("65", "74")).sum("age")
            base.loc[{"age": str(65 - (year - years[0]))}] = shortfall.drop_vars("year")
        projected = project()
    return printed, regroup_counts(projected["states"], AgeGroups.of(printed))


def reproduce() -> pd.DataFrame:
    """The impaired total of each year, and the median difference over all printed cells."""
    printed, computed = printed_and_computed()
    theirs, ours = (counts.sel(state=STATES[1:]).sum(["sex", "age", "state"]) / 1e6 for counts in (printed, computed))
    rows = [
        relative_row(
            PAPER, f"impaired people aged 65+ in {year}, millions", theirs.sel(year=year), ours.sel(year=year), 0.01
        )
        for year in printed["year"].values
    ]
    # The base year is an input, so its cells would flatter the median.
    error = abs(computed / printed - 1).sel(year=slice(2016, None)).to_series()
    year, sex, age, state = (cell := error.reorder_levels(printed.dims).sort_values().index[len(error) // 2])
    at = dict(zip(printed.dims, cell, strict=True))
    quantity = f"median of {len(error)} cells by error ({state}, {sex}, {age}, {year}), millions"
    rows.append(relative_row(PAPER, quantity, printed.sel(at) / 1e6, computed.sel(at) / 1e6, 0.02))
    return pd.DataFrame(rows)
