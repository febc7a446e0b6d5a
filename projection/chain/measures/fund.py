"""The rows of the insurance fund, and its summary."""

import numpy as np
import pandas as pd

from projection.care.fund import Accounts
from projection.chain.care_plan import PerPerson
from projection.chain.measures.keys import RUN_OUT, Rows, for_everyone, fund_key
from projection.chain.parts.fund import FundPart
from projection.core.arrays import Array, on_every_path

# The shares of the paths that have run out by the earliest and by the latest year of the 95% interval.
_BOUNDS = {"run_out_earliest": 0.025, "run_out_latest": 0.975}


def fund_flows(per_person: PerPerson, population: Array, heads: Array) -> dict[str, Array]:
    """The items (year, path) of the accounts that rest on head counts. They add up over regions.

    The `population` pays, and the `heads` in the cared-for states draw benefits.
    """
    spending = per_person.needs["spending"].sum(axis=3)
    # Cohorts that pay nothing may be unknown.
    paying = per_person.pays["contributors"].any(axis=(1, 2))
    people = population[paying]
    flows = {name: np.einsum("asyp,asy->yp", people, each[paying]) for name, each in per_person.pays.items()}
    return flows | {"spending": np.einsum("aksyp,asky->yp", heads, spending)}


def fund_rows(fund: FundPart, flows: dict[str, Array], region: str | None, like: Array) -> Rows:
    """The accounts of a region, or of the whole, from the fund's first year."""
    flows = {name: values[fund.first :] for name, values in flows.items()}
    other = flows["other"] + on_every_path(fund.subsidy[region][fund.first :])
    accounts = Accounts(
        flows["base"], flows["contributions"], other, flows["spending"], fund.opening[region], fund.settings.interest
    )
    yield fund_key("contributors"), for_everyone(flows["contributors"], like)
    for name in ("income", "spending", "balance", "balancing_rate", "level_rate"):
        yield fund_key(name), for_everyone(getattr(accounts, name), like)
    yield (
        RUN_OUT,
        for_everyone(np.where(np.isnan(accounts.balance), np.nan, accounts.has_run_out), like),
    )


def fund_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For each scenario and region: the level rate of the whole horizon, and the year and chance of running out."""
    measures = ["fund_balance", "fund_spending", "fund_level_rate", RUN_OUT.measure]
    results = tables["results"]
    rows = pd.concat([results[results["measure"].isin(measures)], tables.get("chances")]).set_index(["year", "measure"])
    table = []
    for (scenario, region), own in rows.groupby(["scenario", "region"], sort=False):
        value, lower, upper = (own[name].unstack().reindex(columns=measures) for name in ("value", "lower", "upper"))
        value, lower, upper = (one[value["fund_balance"].notna()] for one in (value, lower, upper))
        if value.empty:
            continue
        level = {"level_rate": value, "level_rate_lower": lower, "level_rate_upper": upper}
        reached = {"run_out_year": Accounts.overdrawn(value["fund_balance"], value["fund_spending"])}
        reached |= {name: value[RUN_OUT.measure] >= share for name, share in _BOUNDS.items()}
        table.append(
            {"scenario": scenario, "region": region, "first_year": value.index[0], "last_year": value.index[-1]}
            | {name: numbers["fund_level_rate"].iloc[-1] for name, numbers in level.items()}
            | {name: float(value.index[years].min()) for name, years in reached.items()}
            | {"run_out_chance": value[RUN_OUT.measure].iloc[-1]}
        )
    return pd.DataFrame(table)
