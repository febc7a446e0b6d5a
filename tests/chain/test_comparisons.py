"""Comparisons as a study states them, and their charts."""

import io
import shutil

import pandas as pd
import pytest
from cycler import cycler
from matplotlib.figure import Figure
from pydantic import ValidationError

from projection.chain.comparisons import run_comparison
from projection.core.bundled import bundled
from projection.io.saved_model import save_model
from projection.io.write import csv_text
from projection.report.charts.panels import plot_comparison
from projection.study.panel_settings import ComparisonSettings, PanelSettings
from projection.study.panels import transition_model

PANEL = {"id": "id", "time": "age", "state": "state", "transitions": "1-2,2-1,1-3,2-3", "exact_death": 3}
PANEL |= {"covariates": ["age", "birth_year", "female", "rural"], "convention": "msm"}
MODEL = {"file": "model.json", "profile": {"birth_year": 1930, "female": 1, "rural": 1}, "draws": 30}
GROUPS = {"_men $x^{$": {"female": 0}, "1": {"female": 1}}
COMPARISONS = [
    MODEL | {"kind": "groups", "groups": GROUPS},
    MODEL | {"kind": "groups", "groups": GROUPS, "birth_years": [1920, 1930]},
    MODEL | {"kind": "groups", "groups": GROUPS, "birth_years": [1920, 1930], "ages": [70, 80]},
    MODEL | {"kind": "risk-factors", "factors": {"$rural_{$": {"rural": 0}, "sex": {"female": 0}}, "ages": [70, 80]},
    MODEL | {"kind": "compression", "birth_years": [1920, 1930]},
    MODEL | {"kind": "decomposition", "groups": GROUPS},
    {"kind": "compression", "file": "years.csv", "where": {"measure": "adl"}},
    {"kind": "decomposition", "file": "rates.csv", "between": "year", "first": 2010, "second": 2020},
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    shutil.copy(bundled("panels", "simulated_panel.csv"), folder / "panel.csv")
    shutil.copy(bundled("papers", "dong_tong_expectancies.csv"), folder / "years.csv")
    rows = [
        "year,age,mx,unhealthy",
        "2010,65-79,0.03,0.1",
        "2010,80+,0.15,0.3",
        "2020,65-79,0.02,0.1",
        "2020,80+,0.14,0.2",
    ]
    (folder / "rates.csv").write_text("\n".join(rows))
    save_model(transition_model(folder / "panel.csv", PanelSettings(**PANEL)), folder / "model.json")
    return folder


@pytest.mark.parametrize("keys", COMPARISONS)
def test_every_comparison_survives_csv_and_is_drawn_in_the_readers_language(folder, keys):
    settings = ComparisonSettings(title="A title", **keys)
    assert ComparisonSettings(**settings.model_dump()) == settings
    table = run_comparison(settings, folder / settings.file, 1)
    again = pd.read_csv(io.StringIO(csv_text(table)))
    pd.testing.assert_frame_equal(again.astype(table.dtypes), table)
    ax = Figure().subplots()
    ax.set_prop_cycle(cycler(color=["#123456"]))
    plot_comparison(again, ax, translate=lambda text: f"<{text}>").figure.savefig(io.BytesIO())
    assert ax.get_xlabel().startswith("<") and ax.get_legend().get_texts()
    assert ax.lines[0].get_color() == "#123456"
    drawn = {round(value, 8) for value in table["value"]}
    assert all(round(v, 8) in drawn for v in ax.lines[0].get_xdata()) or all(
        round(v, 8) in drawn for v in ax.lines[0].get_ydata()
    )


def test_a_panel_gives_what_its_saved_model_gives(folder):
    saved, fitted = (COMPARISONS[0], COMPARISONS[0] | {"file": "panel.csv", "panel": PANEL})
    pd.testing.assert_frame_equal(
        *(run_comparison(ComparisonSettings(title="", **keys), folder / keys["file"], 1) for keys in (saved, fitted))
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "groups", "file": "model.json"}, "needs groups"),
        ({"kind": "groups", "file": "rates.csv", "groups": GROUPS}, "needs a saved model"),
        (COMPARISONS[0] | {"tolerance": 2}, "does not take tolerance"),
        (COMPARISONS[0] | {"group": 1}, "Extra inputs"),
        (COMPARISONS[0] | {"panel": PANEL | {"bands": [65]}}, "does not take bands"),
    ],
)
def test_settings_that_do_not_suit_the_kind_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        ComparisonSettings(title="A title", **keys)
