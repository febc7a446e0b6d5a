"""What must hold of any one study's results."""

import numpy as np

import projection as pj
from tests.random_studies.figures import LABELS, Figures, rows_that_differ

EXACT = 1e-7
# docs/study.md: a total counts as met within its rounding.
MET = 1e-3
_SUMS = ["population", "births", "deaths", "new_cases", "care_recipients", "care_places", "care_cost", "care_beds"]
_SUMS += ["care_staff", "fund_contributors", "fund_income", "fund_spending", "fund_balance"]


def require_none(rows, problem):
    assert rows.empty, f"{problem}\n{len(rows)} rows, among them:\n{rows.head(6).to_string()}"


def check_results(results):
    parts_add_up(results)
    empty_scenario_is_the_baseline(results)
    totals_table_is_true(results)
    other_tables_are_true(results)


def _require_sum(table, column, parts, whole, problem):
    others = [label for label in LABELS if label != column]
    grouped = table[table[column].isin(parts)].groupby(others, observed=True)["value"]
    sums = grouped.sum()[grouped.count() == len(parts)].rename("sum").reset_index()
    both = table[table[column] == whole].merge(sums, on=others)
    assert len(both), f"{problem}: there is nothing to add"
    require_none(both[~np.isclose(both["value"], both["sum"], rtol=EXACT, atol=1e-3)], problem)


def parts_add_up(results):
    facts, settings = results.facts, results.study.settings
    table = results.table[results.table["measure"].isin(_SUMS)]
    require_none(results.table[~np.isfinite(results.table["value"])], "Figures are missing")
    require_none(table[(table["value"] < 0) & (table["measure"] != "fund_balance")], "Counts are negative")
    if not settings.population:
        return
    _require_sum(table, "sex", ["female", "male"], "total", "The sexes do not add up")
    _require_sum(table, "age", ["65-79", "80+"], "65+", "The ages do not add up")
    if facts.regions:
        _require_sum(table, "region", facts.regions, facts.region, "The regions do not add up")
    if facts.states:
        _require_sum(table, "state", facts.states, "all", "The states do not add up")
    if settings.health and settings.health.exclusive:
        _require_sum(table, "state", facts.health_states, "all", "The health states do not add up")


def empty_scenario_is_the_baseline(results, columns=("value",)):
    baseline, empty = (results.table[results.table["scenario"] == name] for name in ("baseline", "empty"))
    assert len(baseline) == len(empty), "The empty scenario has other rows than the baseline"
    differing = rows_that_differ(baseline, empty.assign(scenario="baseline"), EXACT, columns)
    require_none(differing, "The empty scenario is not the baseline")


def totals_table_is_true(results):
    codes = {note.code for note in results.notes}
    assert not codes & {"totals.stood_aside", "totals.not_projected", "study.not_carried"}, (
        f"Evidence was dropped\n{sorted(codes)}"
    )
    if (table := results.tables.get("totals")) is None:
        return
    figures, current = Figures(results), table[table["year"] >= results.facts.base_year]
    read = current.assign(read=[figures.published(row) for row in current.itertuples()]).dropna(subset="read")
    # Before the base population's date, the results have no rows to read a stock from.
    require_none(read[(read["projected"] / read["read"] - 1).abs() > 10 * EXACT], "`projected` is not in the results")
    used = table[table["outcome"] != "superseded"]
    is_met = (used["projected"] / used["published"] - 1).abs() <= MET
    require_none(used[is_met != (used["outcome"] == "met")], "The outcome is not what the figures say")
    missed = current[current["outcome"] == "not met"]
    told = codes & {"totals.not_met", "totals.deaths_not_met", "totals.deaths_of_matrices"}
    later = missed[missed["year"] > results.facts.base_year]
    assert told or later.empty, f"No note tells of the totals that are not met\n{later}"
    assert not told or len(missed), f"A note tells of totals that are not met, and all are\n{table}"
    settings = results.study.settings
    if not (settings.control_totals or settings.regions.rake):
        require_none(missed[missed["measure"] != "deaths"], "Totals that nothing contradicts are not met")


def other_tables_are_true(results):
    table, tables = results.table, results.tables
    others = [label for label in LABELS if label != "scenario"]
    both = tables["differences"].merge(table, on=LABELS, suffixes=("", " of scenario"))
    both = both.merge(table.loc[table["scenario"] == "baseline", [*others, "value"]], on=others, suffixes=("", " base"))
    wrong = ~np.isclose(both["value"] + both["value base"], both["value of scenario"], rtol=EXACT, atol=1e-6)
    require_none(both[wrong], "The differences are not the scenario less the baseline")
    for row in tables["fund"].itertuples() if "fund" in tables else []:
        own = table.query("measure == 'fund_balance' and scenario == @row.scenario and region == @row.region")
        first_debt = own.loc[own["value"] < 0, "year"].min()
        assert np.array_equal([first_debt], [row.run_out_year], equal_nan=True), f"The fund runs out otherwise\n{row}"


def check_paths(study):
    """A few paths give the same numbers in any chunks, and no interval to a total of the population's own date."""
    whole, chunked = (pj.run(study, paths=5, chunk_size=size, workers=1) for size in (5, 2))
    columns = ("value", "lower", "upper")
    require_none(rows_that_differ(whole.table, chunked.table, 1e-6, columns), "The chunk size changes the numbers")
    empty_scenario_is_the_baseline(whole, columns)
    require_none(whole.table[whole.table["lower"] > whole.table["upper"]], "Intervals are upside down")
    if (table := whole.tables.get("totals")) is None:
        return
    figures = Figures(whole)
    met = table[(table["outcome"] == "met") & (table["year"] >= whole.facts.base_year)]
    if (table["measure"] == "deaths").any():
        # Where deaths and life expectancy disagree, the intervals allow either to be right.
        met = met[met["measure"] != "life_expectancy"]
    met = met[(met["date"] == figures.day) | met["measure"].str.endswith("expectancy")]
    rows = whole.table.query("scenario == 'baseline'").merge(met[LABELS[1:]].astype({"year": int}))
    require_none(
        rows[(rows["upper"] - rows["lower"]) > MET / 10 * rows["value"]], "A total that was met has an interval"
    )
