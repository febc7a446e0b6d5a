"""A DataFrame gives what its file gives, in every public function that takes labelled data."""

import ast
import inspect
import pickle
import tempfile
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import projection as pj
from projection.core.held_files import HeldFile
from projection.io.layout import tidy_csv
from projection.io.read import read_argument
from projection.io.sources import NamedTable
from projection.study.in_memory import input_file
from tests.api.with_tables_stub import STUB, declaration, functions_taking_tables

INPUTS = pj.example() / "inputs"
FRAMES = {path.stem: pd.read_csv(path) for path in INPUTS.glob("*.csv")}
READERS = {
    "mortality": pj.read_mortality,
    "population": pj.read_population,
    "fertility": pj.read_fertility,
    "migration": pj.read_migration,
    "state_mix": pj.read_prevalence,
    "transitions": pj.read_transitions,
}


def made_up():
    """Tables that suit every model: single years of counts, two censuses, and a survey of 2020."""
    ages = [*(f"{age}-{age + 4}" for age in range(0, 95, 5)), "95+"]
    index = pd.MultiIndex.from_product([range(2016, 2024), ["female", "male"], ages], names=["year", "sex", "age"])
    rows = index.to_frame(index=False)
    x, t = rows["age"].str.extract(r"(\d+)")[0].astype(int), rows["year"] - 2016
    people = np.round(1e6 * np.exp(-((x / 75) ** 4)))
    mx = np.exp(-9.5 + 0.085 * x - 0.02 * t + 0.3 * (rows["sex"] == "male") + 0.01 * np.sin(x + t**2))
    survey = rows.assign(state="ill", proportion=(x / 130) ** 3, sample_size=500)[(x >= 60) & (t == 4)]
    return {
        "counts": rows.assign(deaths=np.round(people * mx), exposure=people),
        "censuses": rows.assign(population=people)[t.isin([0, 5])],
        "base": rows.assign(population=people)[t == 4],
        "survey": survey,
        "oldest": rows.assign(mx=mx)[x >= 85].replace({"85-89": "98", "90-94": "99", "95+": "100+"}),
    }


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """Each table as a DataFrame, and as read from its file."""
    folder, frames = tmp_path_factory.mktemp("tables"), FRAMES | made_up()
    readers = READERS | {"counts": pj.read_mortality, "oldest": pj.read_mortality, "survey": pj.read_prevalence}
    readers |= dict.fromkeys(["censuses", "base"], pj.read_population)
    arrays = {}
    for name, reader in readers.items():
        frames[name].to_csv(folder / f"{name}.csv", index=False)
        arrays[name] = reader(folder / f"{name}.csv")
    arrays |= {"sizes": arrays["survey"]["sample_size"], "deaths": arrays["counts"]["deaths"]}
    arrays |= {name: arrays[name]["proportion"] for name in ("survey", "state_mix")}
    arrays["links"] = pj.fit_links(arrays["survey"], arrays["counts"])
    arrays["heads"] = pj.head_counts(arrays["base"], arrays["state_mix"])
    frames |= {"sizes": frames["survey"], "deaths": frames["counts"], "links": arrays["links"].table()}
    frames["heads"] = arrays["heads"].to_dataframe().reset_index()
    return frames, arrays


def noted(function, table):
    with pj.collect_notes() as notes:
        function(table)
    return [note.text for note in notes]


CALLS = {
    "adjust_for_completeness": lambda t: pj.adjust_for_completeness(t["counts"], 0.9),
    "backtest": lambda t: pj.backtest(t["counts"], models=["drift"], origins=[2021], horizon=2, paths=20),
    "calibrate_mortality": lambda t: pj.calibrate_mortality(t["mortality"], {"male": 75, "female": 81}),
    "care_demand": lambda t: pj.care_demand(t["heads"], FRAMES["care"]).transpose("state", "sex", "age", "year", ...),
    "close_kannisto": lambda t: pj.close_kannisto(t["counts"]),
    "cohort_life_expectancy": lambda t: pj.cohort_life_expectancy(t["oldest"], 98, 2016),
    "find_shock_years": lambda t: pj.find_shock_years(t["counts"]),
    "fit_links": lambda t: pj.fit_links(t["survey"], t["counts"]).coefficients,
    "fit_mortality": lambda t: pj.fit_mortality(t["counts"], "poisson-lee-carter").parameters,
    "growth_balance": lambda t: pj.growth_balance(t["censuses"], t["counts"]).points,
    "head_counts": lambda t: pj.head_counts(t["base"], t["survey"]),
    "lee_carter": lambda t: pj.lee_carter(t["mortality"]).forecast(2030).mx,
    "life_expectancy": lambda t: pj.life_expectancy(t["mortality"], 60),
    "life_table": lambda t: pj.life_table(t["mortality"]),
    "matrices_for_interval": lambda t: pj.matrices_for_interval(t["transitions"], years=2),
    "mortality_findings": lambda t: noted(pj.mortality_findings, t["mortality"]),
    "multistate_life_table": lambda t: pj.multistate_life_table(t["transitions"], "intact"),
    "population_findings": lambda t: noted(pj.population_findings, t["population"]),
    "prepare_mortality": lambda t: pj.prepare_mortality(t["counts"], max_age=85),
    "project_population": lambda t: pj.project_population(
        t["base"],
        t["counts"],
        to=2022,
        fertility=t["fertility"],
        migration=t["migration"],
        matrices=t["transitions"],
        state_mix=t["state_mix"],
        entrant_mix=t["state_mix"],
        control_totals=t["censuses"],
    ),
    "project_proportions": lambda t: pj.project_proportions(t["links"], t["counts"], anchor=t["survey"]),
    "smooth_proportions": lambda t: pj.smooth_proportions(t["survey"], population=t["base"]),
    "sullivan": lambda t: pj.sullivan(t["counts"], t["survey"], sample_size=t["sizes"], deaths=t["deaths"]),
    "transition_generator": lambda t: pj.transition_generator(t["transitions"], years=1),
    "ungroup_counts": lambda t: pj.ungroup_counts(t["population"]),
    "ungroup_rates": lambda t: pj.ungroup_rates(t["mortality"]),
}


def test_every_function_of_arrays_is_tried():
    functions = {name: getattr(pj, name) for name in pj.__all__ if inspect.isfunction(getattr(pj, name))}
    annotations = {
        name: [p.annotation for p in inspect.signature(f).parameters.values()] for name, f in functions.items()
    }
    assert {
        name for name, found in annotations.items() if "DataArray" in str(found) and not name.startswith("read_")
    } == set(CALLS)


def test_help_shows_that_a_frame_is_accepted():
    first_arguments = [*CALLS, "fit_panel", "fit_two_waves", *(name for name in pj.__all__ if name.startswith("read_"))]
    for name in first_arguments:
        first, *_ = inspect.signature(getattr(pj, name)).parameters.values()
        assert "DataFrame" in str(first.annotation), name


def test_type_checkers_are_shown_the_same():
    remedy = "Run `python tests/api/with_tables_stub.py`."
    functions = functions_taking_tables()
    assert set(functions) == {*CALLS, "fit_panel", "fit_two_waves"}
    stub = {node.name: node for node in ast.parse(STUB.read_text("utf-8")).body if isinstance(node, ast.FunctionDef)}
    assert set(stub) == set(functions), remedy
    exported = Path(pj.__file__).with_suffix(".pyi").read_text("utf-8").splitlines()
    for name, function in functions.items():
        assert ast.unparse(stub[name]) == ast.unparse(declaration(function)), remedy
        assert f"{name} = _with_tables.{name}" in exported
        arguments = (*stub[name].args.args, *stub[name].args.kwonlyargs)
        in_stub = [each.arg for each in arguments if "DataFrame" in ast.unparse(each.annotation)]
        parameters = inspect.signature(getattr(pj, name)).parameters.values()
        assert in_stub == [each.name for each in parameters if "DataFrame" in str(each.annotation)]


# Between them, these take every kind of table.
QUICK = ("care_demand", "life_table", "project_population", "project_proportions", "sullivan")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CALLS])
def test_a_model_gives_the_numbers_of_the_file(tables, name):
    from_frames, from_files = map(CALLS[name], tables)
    if isinstance(from_files, list):
        assert from_frames == from_files
    elif isinstance(from_files, pd.DataFrame):
        pd.testing.assert_frame_equal(from_frames, from_files, check_exact=True)
    else:
        xr.testing.assert_equal(from_frames, from_files)


@pytest.mark.parametrize("name", READERS)
def test_a_reader_takes_a_frame(name):
    xr.testing.assert_identical(READERS[name](FRAMES[name]), READERS[name](INPUTS / f"{name}.csv"))


def test_a_readers_options_apply_to_frames():
    counts = made_up()["counts"]
    exposure = counts.drop(columns="deaths").assign(exposure=counts["exposure"] / 1000)
    read = pj.read_mortality(counts.drop(columns="exposure"), exposure=exposure, exposure_unit="thousands", sex="male")
    xr.testing.assert_allclose(read, pj.read_mortality(counts).sel(sex=["male"]))
    assert pj.read_tidy(FRAMES["population"], "population").equals(
        pj.read_tidy(INPUTS / "population.csv", "population")
    )


def test_a_study_takes_deaths_and_exposure_as_two_frames():
    counts = made_up()["counts"]
    apart = {"file": counts.drop(columns="exposure"), "exposure": counts.drop(columns="deaths")}
    keys = {"to": 2025, "paths": 0, "mortality": {"file": counts, "backtest": False}}
    pd.testing.assert_frame_equal(pj.run(keys, changes={"mortality": apart}).table, pj.run(keys).table)


def test_an_undated_series_by_age_is_a_table():
    rates = pd.Series([0.02, 0.25], pd.Index(["60", "61+"], name="age"), name="mx")
    expectancy = pj.life_expectancy(rates, 61)
    assert expectancy.item() == 4
    assert "year" not in expectancy.coords


@pytest.mark.parametrize("name", ["mortality", "population", "fertility", "migration", "state_mix"])
def test_an_undated_table_gives_the_numbers_of_its_year(name):
    kind = "prevalence" if name == "state_mix" else name
    one_year = FRAMES[name][FRAMES[name]["year"] == FRAMES[name]["year"].max()]
    undated = read_argument(NamedTable(name, one_year.drop(columns="year")), kind)
    xr.testing.assert_identical(undated, READERS[name](one_year).squeeze("year", drop=True))


def test_an_error_in_an_undated_table_has_its_own_figures_and_no_year():
    rates = pd.DataFrame({"sex": "male", "age": ["60", "61+"], "mx": [0.02, -1801]})
    with pytest.raises(pj.InputError) as error:
        pj.life_table(rates)
    assert str(error.value).startswith("`mortality`, row 3: mx is negative (-1,801 for male, 61+).")
    assert str(error.value).endswith("row 2 is `.iloc[0]`.")


def test_only_an_error_in_the_rows_of_a_frame_says_how_they_are_counted(tmp_path):
    counts = made_up()["counts"]
    deaths, negative = counts.drop(columns="exposure"), counts.drop(columns="deaths").assign(exposure=-1)
    negative.to_csv(path := tmp_path / "exposure.csv", index=False)
    for options, times in [({"exposure": negative}, 1), ({"exposure": path}, 0), ({"region": ["row 1", "row 2"]}, 0)]:
        with pytest.raises(pj.InputError) as error:
            pj.read_mortality(deaths, **options)
        assert str(error.value).count(".iloc") == times


@pytest.mark.parametrize("least_cells", [0, 10**9], ids=["quick", "general"])
@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.astype(str),
        lambda rows: rows.astype(object),
        lambda rows: rows.convert_dtypes(),
        lambda rows: rows.astype({"sex": "category", "age": "category", "year": float}),
        lambda rows: rows.set_index(["year", "sex", "age"]),
        lambda rows: rows.set_axis(rows.index[::-1]).rename(columns=str.upper),
        lambda rows: pd.DataFrame([list(rows), *rows.to_numpy()]),
        lambda rows: pd.read_csv(StringIO(rows.to_csv(sep=";", index=False))),
    ],
    ids=["text", "objects", "nullable", "categories", "index", "capitals", "no header", "lines left whole"],
)
def test_every_digit_is_kept_however_a_frame_holds_it(change, least_cells, monkeypatch):
    monkeypatch.setattr(tidy_csv, "LEAST_CELLS", least_cells)
    counts = made_up()["counts"]
    rows = counts[["year", "sex", "age"]].assign(mx=counts["deaths"] / counts["exposure"])
    read = pj.read_mortality(change(rows))["mx"].transpose("year", "sex", "age")
    assert read.values.ravel().tolist() == rows["mx"].tolist()


def test_a_panel_may_be_a_frame():
    path = pj.example().parent / "panels" / "simulated_panel.csv"
    rows, options = pd.read_csv(path).query("id <= 150"), {"id": "id", "time": "age", "state": "state"}
    fit = pj.fit_panel(pj.read_panel(rows, **options), "1-2,2-1,1-3,2-3")
    pd.testing.assert_frame_equal(pj.fit_panel(rows, "1-2,2-1,1-3,2-3", time="age").summary(), fit.summary())
    with pytest.raises(pj.InputError, match="is the time"):
        pj.fit_panel(rows.drop(columns="time", errors="ignore"), "1-2")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: pd.concat([rows, rows[:1]]), "given twice"),
        (lambda rows: rows[1:], "has no row for"),
        (lambda rows: rows.assign(population=-1), "negative"),
        (lambda rows: rows.drop(columns="state"), "pj.head_counts"),
    ],
)
def test_faulty_head_counts_are_refused(tables, change, message):
    with pytest.raises(pj.InputError, match=message):
        pj.care_demand(change(tables[0]["heads"]), FRAMES["care"])


def study(mortality, population):
    return {
        "to": 2023,
        "paths": 0,
        "mortality": {"file": mortality, "backtest": False},
        "population": {"file": population},
    }


@pytest.fixture
def no_temporary_files(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no such folder"))


def test_a_study_of_frames_and_arrays_is_that_of_its_files(tmp_path, monkeypatch, no_temporary_files):
    monkeypatch.chdir(INPUTS)
    files = pj.run(study("mortality.csv", INPUTS / "population.csv"))
    people = FRAMES["population"].copy()
    keys = study(pj.read_mortality(FRAMES["mortality"])["mx"].rename(None), people)
    results = pj.run(keys, tmp_path / "release", report=False)
    pd.testing.assert_frame_equal(results.table, files.table, check_exact=True)
    assert keys["population"]["file"] is people

    assert pd.read_csv(tmp_path / "release" / "inputs" / "population.csv").equals(FRAMES["population"])
    assert pj.open_release(tmp_path / "release").table["value"].to_numpy() == pytest.approx(files.table["value"])

    people["population"] *= 2
    assert pj.compare(files, pickle.loads(pickle.dumps(results))).unchanged
    pj.refresh(tmp_path / "release", tmp_path / "new", inputs={"population": people}, report=False)
    assert pd.read_csv(tmp_path / "new" / "inputs" / "population.csv").equals(people)


def test_a_file_on_disk_may_have_the_name_of_a_held_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAMES["mortality"].to_csv("population.csv", index=False)
    pj.run(study("population.csv", FRAMES["population"]), "release", report=False)
    stored = pj.open_release("release").study
    for name in ("mortality", "population"):
        assert pd.read_csv(stored.file(getattr(stored.settings, name).file)).equals(FRAMES[name])


def test_a_study_holds_a_transition_model_as_its_saved_file(tmp_path):
    model = pj.load_model(Path(__file__).parents[1] / "io" / "transition_model_format_2.json")
    pj.save_model(model, path := tmp_path / "model.json")
    held = input_file("transitions", model)
    assert (held.name, held.content) == ("transitions.json", path.read_bytes())
    assert pj.load_model(held).parameters.estimate.tolist() == model.parameters.estimate.tolist()


def test_an_error_in_a_frame_names_its_table():
    with pytest.raises(pj.InputError, match=r"^population\.csv, rows 2, 3"):
        pj.check(study(INPUTS / "mortality.csv", FRAMES["population"].assign(population=-1)))


def test_an_error_in_merged_rows_says_so_and_a_note_names_the_file():
    merged = HeldFile("people.csv", b"year,age,population\n2020,0+,-1\n", "The old and new rows together")
    with pj.collect_notes() as notes, pytest.raises(pj.InputError, match=r"^The old and new rows together, row 2"):
        pj.read_population(merged)
    assert [(note.code, note.values["file"]) for note in notes] == [("reader.no_sex", "people.csv")]


@pytest.mark.slow
def test_every_input_of_the_example_may_be_held_in_memory(tmp_path):
    keys = {"to": 2030, "paths": 20, "mortality": {"backtest": False}}
    files = pj.run(pj.example(), changes=keys)
    arrays = {name: reader(FRAMES[name]) for name, reader in READERS.items()}
    for given in (FRAMES, arrays | {"links": pj.Links.from_table(FRAMES["links"])}):
        changes = keys | {name: keys.get(name, {}) | {"file": table} for name, table in given.items()}
        results = pj.run(pj.example(), tmp_path / "old", changes=changes, report=False, force=True)
        pd.testing.assert_frame_equal(results.table, files.table, rtol=1e-9)
    assert pj.compare(files, results).inputs.empty
    later = FRAMES["fertility"].assign(asfr=FRAMES["fertility"]["asfr"] * 1.1)
    new = pj.refresh(tmp_path / "old", tmp_path / "new", inputs={"fertility": later}, report=False)
    assert new.tables["changed_inputs"].query("change == 'revised'")["largest_change"].item() == pytest.approx(0.1)
