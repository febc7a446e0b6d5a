import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from projection.cli.main import app
from projection.io.read import read_transitions
from projection.io.saved_model import load_model

COLUMNS = "panel.csv --id id --time age --state state --state-names 1=healthy,2=disabled,3=dead"
FIT = f"fit-panel {COLUMNS} --transitions 1-2,1-3,2-1,2-3 --exact-death 3 --covariates age,female --convention msm"
SEXES = "--female female=1 --male female=0"


def run(line, status=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def table(line):
    return pd.read_csv(io.StringIO(run(line).stdout))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        table("make-panel --example").query("id <= 800").to_csv("panel.csv", index=False)
        run(f"{FIT} --save model.json")
        yield folder


def test_the_documented_spelling_matches_msm(shared):
    line = f"fit-panel {shlex.quote(str(shared / 'data/panels/cav.csv'))} --id PTNUM --time years --state state"
    result = run(f"{line} --transitions 1-2,1-4,2-1,2-3,2-4,3-2,3-4 --exact-death 4 --json")
    fit = json.loads(result.stdout)
    assert fit["minus_2_log_likelihood"] == pytest.approx(3968.798, abs=0.01)
    first = {"from": "1", "to": "2", "term": "intercept", "estimate": -2.0567, "se": 0.07056}
    assert fit["parameters"][0] == pytest.approx(first, abs=1e-4)
    assert "1367" in result.stderr


@pytest.mark.parametrize("line", [FIT, f"fit-panel {COLUMNS} --method two-wave --bands 65,85 --covariates female"])
def test_both_methods_write_matrices_that_the_projector_reads(folder, line):
    assert "simulated" in run(f"{line} --matrices matrices.csv {SEXES}").stderr
    matrices = read_transitions("matrices.csv")
    assert matrices["to"].values.tolist() == ["healthy", "disabled", "dead"]
    dying = matrices.sel({"to": "dead", "from": "healthy"})
    assert (dying.diff("age") > 0).all() and not dying.sel(sex="male").equals(dying.sel(sex="female"))


def test_tables_and_charts_of_a_fit(folder):
    assert table(f"{FIT} --table hazard-ratios --only female=1-3 --chart fit.png")["term"].tolist().count("female") == 1
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert table(f"{FIT} --table tests")["p_value"][0] < 1e-6
    assert len(json.loads(run(f"{FIT} --table prevalence --bootstrap 3 --json").stdout)["prevalence"]) == 16


def test_expectancies_simulation_and_comparison_agree(folder):
    years = table("expectancies model.json --ages 70 --profile female=1").set_index(["start", "state"])["value"]
    lives = table(
        "microsimulate model.json --age 70 --profile female=1 --lives 20000 --chart lives.svg --out lives.csv"
    )
    assert lives["mean"][1] == pytest.approx(years["all", "healthy"], abs=3 * lives["monte_carlo_se"][1])
    assert len(pd.read_csv("lives.csv")) == 20_000
    gaps = table("compare-health groups model.json --ages 70 --group women:female=1 --group female=0 --chart gap.png")
    assert gaps["value"][0] == pytest.approx(years["all", "healthy"])
    (folder / "cohort.csv").write_text("female,share\n1,0.25\n0,0.75\n")
    gain = table("compare-health risk-factors model.json --ages 70 --cohort cohort.csv --factor female=0")
    assert gain["value"][0] == pytest.approx(0.25 * gaps.query("quantity == 'difference'")["value"].iloc[0])


def test_the_options_for_survey_files_and_errors_reach_the_fit_and_the_saved_model(folder):
    rows = pd.read_csv("panel.csv")
    rows = rows.assign(sure=rows["id"] % 2, unit=rows["id"] % 40, stratum=rows["id"] % 4, born=1900.25)
    rows = rows.assign(year=rows.pop("age") + 1900.25, female=rows["female"].mask(rows["id"] == 3, -9))
    later = rows["id"].duplicated() & (rows["state"] < 3) & (rows["id"] % 9 == 0)
    rows.assign(state=rows["state"].mask(later, 12)).to_csv("survey.csv", index=False)
    line = "survey.csv --id id --time year --state state --transitions 1-2,1-3,2-3 --missing -9,-8 --censored 12=1,2"
    line += " --misclassify 1-2,2-1"
    assert "0 with a problem" in run(f"check-panel {line}").stderr
    line = f"fit-panel {line} --true-state sure --drop-problems --birth born --covariates age,female --exact-death 3"
    line += " --equal female=1-3,2-3 --change-at 1990 --strata stratum --psu unit --convention msm --save hidden.json"
    result = run(f"{line} --table misclassification")
    assert "blank in female" in result.stderr and "1 or 2" in result.stderr
    model, chances = load_model("hidden.json"), pd.read_csv(io.StringIO(result.stdout))["value"].to_numpy()
    estimates = model.summary().set_index(["from", "to", "term"])["estimate"]
    assert estimates["1", "3", "female"] == pytest.approx(estimates["2", "3", "female"])
    assert model.parameters.degrees_of_freedom == 36 and ("1", "2", "period=1990+") in estimates
    line = "expectancies hidden.json --profile female=1,period=2000 --draws 0"
    true, seen = (table(line + flag)["value"].to_numpy()[:2] for flag in ("", " --observed"))
    np.testing.assert_allclose(seen, true @ chances.reshape(2, 2))


@pytest.mark.parametrize(
    ("name", "years"),
    [("whole_ages", 19.84), ("covariate_minus9", 19.77), ("age_minus9", 19.78), ("wide_minus1", 19.76)],
)
def test_a_file_with_coarse_ages_or_missing_codes_gives_the_years_of_the_clean_one(folder, shared, name, years):
    file, moves = shlex.quote(str(shared / f"faults/panels/{name}.csv")), "1-2,2-1,1-3,2-3 --exact-death 3"
    if name.startswith("wide"):
        wide = "--waves 1,2,3,4,5 --columns age=age{wave},adl=adl{wave} --death-time died --adl adl --missing -1"
        (folder / "long.csv").write_text(run(f"make-panel {file} {wide}").stdout)
        file, moves = "long.csv", "healthy-disabled,disabled-healthy,healthy-dead,disabled-dead --exact-death dead"
    columns = "--id id --time age --state state --covariates age,female"
    run(f"fit-panel {file} {columns} --transitions {moves} --missing -9 --save case.json")
    found = table("expectancies case.json --profile female=1 --draws 0")["value"].iloc[-1]
    assert found == pytest.approx(years, abs=0.01)


def test_a_model_from_published_coefficients(folder):
    (folder / "printed.csv").write_text("from,to,term,estimate\nwell,dead,intercept,-2\nwell,dead,age,0\n")
    run("build-model printed.csv --centres age=80 --save printed.json")
    assert table("expectancies printed.json --max-age 300")["value"][0] == pytest.approx(np.exp(2))


def test_a_wide_file_is_scored_and_checked(folder):
    (folder / "wide.csv").write_text("id,a1,a2,m1,m2,died\n1,70,73,28,15,\n2,80,,20,,82\n3,90,93,25,99,91\n")
    line = (
        "make-panel wide.csv --waves 1,2 --columns age=a{wave},mmse=m{wave} --death-time died --mmse mmse --missing 99"
    )
    (folder / "long.csv").write_text(run(line).stdout)
    assert pd.read_csv("long.csv")["state"].tolist() == [
        "intact",
        "moderate",
        "mild",
        "dead",
        "intact",
        "unknown",
        "dead",
    ]
    check = "check-panel long.csv --id id --time age --state state"
    assert table(check).set_index("from").loc["intact", "moderate"] == 1
    assert table(f"{check} --problems").values.tolist() == [[3, 7, "seen after death"]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"fit-panel {COLUMNS}", "--transitions"),
        (f"{FIT} --save panel.csv", "already an input"),
        (f"{FIT} --matrices m.csv", "needs a value for female"),
        (f"{FIT} --time-unit hours", "--time-unit"),
        (f"{FIT} --only female", "--only: 'female'"),
        (f"{FIT} --equal female", "--equal: 'female'"),
        (f"{FIT} --exact-times rural --misclassify 1-2", "cannot go with"),
        (f"{FIT} --date-order ymd", "--date-order"),
        (f"{FIT} --table misclassification", "--misclassify"),
        (f"{FIT} --bands 65,x", "not a number"),
        (f"{FIT} --method two-wave", "does not take convention, transitions"),
        (f"{FIT} --chart fit.docx", "kind of chart file"),
        ("fit-panel absent.csv --id a --time b --state c --transitions 1-2", "absent.csv"),
        ("expectancies panel.csv", "not a saved transition model"),
        ("expectancies model.json --profile female", "name=value"),
        ("expectancies model.json --profile female=1 --ages nan", "maximum age"),
        ("compare-health groups model.json --group female=1", "two groups"),
        ("compare-health gaps model.json", "risk-factors"),
        ("make-panel panel.csv", "--waves"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(folder, line, message):
    assert message in run(line, status=2).stderr
