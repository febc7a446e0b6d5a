"""One random study, put through its refreshes and every check."""

import numpy as np

import projection as pj
from projection.chain.run_study import run_study
from projection.release.refresh import refreshed_study
from projection.study.in_memory import input_file
from tests.random_studies import news, no_news
from tests.random_studies.checks import EXACT, check_paths, check_results, require_none
from tests.random_studies.features import FINAL, drawn
from tests.random_studies.figures import rows_that_differ

NO_CHANGE = 0.005
_YEARS_BETWEEN_REFRESHES = 2


def try_study(choices, folder):
    """Run the study of these choices in an empty folder, and refresh it up to twice."""
    draft = drawn(choices)
    study = draft.study()
    release = folder / "first"
    pj.run(study, release, report=False, workers=1)
    results = pj.open_release(release)
    check_results(results)
    for name in ("refresh", "second refresh"):
        year = results.facts.headline_year
        changes = {"headline_year": year + _YEARS_BETWEEN_REFRESHES}

        if forecasts := no_news.forecasts(draft, results, year, name):
            after = _refreshed_in_memory(results, {table: one.table for table, one in forecasts.items()}, changes)
            check_results(after)
            last = min(one.holds_to for one in forecasts.values())
            moved = rows_that_differ(*_comparable(results, after), NO_CHANGE, first_year=year, last_year=last)
            require_none(moved, f"Its own forecast moves the results\n{list(forecasts)} of {year}")
        inputs = news.new_inputs(draft, study, results, year, name) if choices.chance(f"{name}: news", 0.4) else {}
        if not inputs:
            break
        results = pj.refresh(release, folder / name, inputs=inputs, changes=changes, report=False, workers=1)
        release = folder / name
        check_results(results)
        _check_revision(results)
        study = news.same_evidence(study, inputs, results.study.settings)
        fresh = pj.run(study, workers=1).table
        assert len(fresh) == len(results.table), "A fresh run has other rows than the refresh"
        require_none(rows_that_differ(fresh, results.table, 10 * EXACT), "The refresh is not the fresh run")
        _check_newer_data_win(study, inputs, results, year)
    if choices.chance("paths", 0.2):
        check_paths(release / "study.toml")


def _refreshed_in_memory(old, inputs, changes):
    """The results of `pj.refresh`, without the new folder and the account of what changed, which are slow."""
    files = {name: input_file(name, rows) for name, rows in inputs.items()}
    return run_study(refreshed_study(old, files, changes=changes), workers=1)


def _comparable(before, after):
    """The two tables without the figures that are defined by the base year, if that has changed."""
    by_base_year = ["standardised_prevalence"] if before.facts.base_year != after.facts.base_year else []
    if by_base_year:
        # The level rate is that of the years from the base year on.
        by_base_year.append("fund_level_rate")
    return [results.table[~results.table["measure"].isin(by_base_year)] for results in (before, after)]


def _check_revision(results):
    revision = results.tables["revision"]
    require_none(revision.query("cause == 'software' and change != 0"), "The revision blames the software")


def _check_newer_data_win(study, inputs, results, year):
    """New data are in the results as they were given, unless totals came with them or the study corrects them."""
    if "totals" in inputs or ("totals" in study and study["totals"]["file"]["year"].max() > year):
        return
    given = {}
    if "population" in inputs and "control_totals" not in study:
        given["population"] = "population", "population"
    if "mortality" in inputs and not {"completeness", "calibrate", "closure", "max_age"} & set(study["mortality"]):
        given["mortality"] = "mortality", "mx"
    if "health" in inputs and study["health"].get("link") != "fitted":
        given["health"] = "health", "proportion"
    if "mortality" in inputs and "totals" in study and inputs["mortality"]["year"].max() > FINAL:
        # Projected rates do not displace what was published of a year.
        given.pop("mortality", None)
    if "anchor_surveys" in study.get("health", {}) or "smooth" in study.get("health", {}):
        given.pop("health", None)
    for name, (group, column) in given.items():
        rows = inputs[name].query("year == @year")
        if column not in rows:
            rows = rows.assign(mx=rows["deaths"] / rows["exposure"])
        labels = [label for label in ("sex", "age", "state") if label in rows]
        found = results.arrays[group][column].sel(scenario="baseline", year=year).to_dataframe("found").reset_index()
        both = rows.groupby(labels)[column].sum().reset_index().merge(found, on=labels)
        require_none(both[~np.isclose(both[column], both["found"], rtol=1e-4)], f"The new {name} is not in the results")
