import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from projection.cli.main import app
from projection.io.read import read_transitions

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
