from dataclasses import replace

import pytest
from matplotlib.figure import Figure

import projection as pj
from projection.release.compare import compare_results
from projection.report.document import Bullets, Paragraph, Table
from projection.report.font import missing_characters
from projection.report.sections.other_figures import other_figures
from projection.report.view import View
from projection.study.study_file import load_study

ENTRY = {"who": "A", "source": "Journal", "definition": "the old", "region": "China", "measure": "population"}
ENTRY |= {"age": "65+", "values": {2030: 250.1e6}}


def listing(results, *changes):
    return replace(results, study=results.study.changed({"other_figures": [ENTRY | change for change in changes]}))


def blocks(results, kind, language="en"):
    return [block for block in other_figures(View(results, language)) if isinstance(block, kind)]


def ours(results, year, sex="total", state="all"):
    rows = results.select("population", state=state, age="65+", sex=sex, year=year)
    return rows[["value", "lower", "upper"]].to_numpy()[0]


@pytest.mark.parametrize(
    ("language", "unit", "pattern", "theirs"),
    [
        ("en", 1e6, "{:.0f}\n{:.0f}–{:.0f}", ["130.5\n120.0–140.2", "200"]),
        ("zh", 1e8, "{:.2f}\n{:.2f}～{:.2f}", ["1.305\n1.200～1.402", "2.00"]),
    ],
)
def test_their_digits_stand_beside_our_figure_for_the_same_year_and_sex(demo, language, unit, pattern, theirs):
    figures = {"values": {2030: [130.5e6, 120e6, 140.2e6]}, "variants": {"high": {2041: 200e6}}, "sex": "female"}
    (table,) = blocks(listing(demo, figures), Table, language)
    heading, *rows = table.rows
    assert "the old" in heading[0] and "Journal" in table.note and ("women" in table.caption or "女" in table.caption)
    assert "2030" in rows[0][0] and "2041" in rows[1][0] and "high" in rows[1][0]
    assert [row[1] for row in rows] == theirs
    assert [row[2] for row in rows] == [pattern.format(*ours(demo, year, "female") / unit) for year in (2030, 2041)]


def test_the_chart_marks_each_source_with_its_interval_only_when_asked(demo):
    second = {"who": "B", "values": {2040: [3e8, 2e8, 4e8]}, "variants": {"low": {2050: 1e8}}}
    results, (ax, plain) = listing(demo, {}, second, {"who": "C", "age": "80+"}), Figure().subplots(2)
    pj.plot_forecast(results, ax, measure="population", age="65+", other_figures=True)
    pj.plot_forecast(results, plain, measure="population", age="65+")
    marks = [line.get_xydata().tolist() for line in ax.lines[len(plain.lines) :]]
    assert marks == [[[2030, 250.1e6]], [[2040, 3e8], [2050, 1e8]]]
    assert ax.collections[-1].get_segments()[0].tolist() == [[2040, 2e8], [2040, 4e8]]
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["A", "B"]


def test_china_shows_every_figure_as_published_and_says_how_the_definitions_differ(demo):
    shown = " ".join(row[1].split()[0] for table in blocks(demo, Table) for row in table.rows if len(row) > 1)
    un = "1,426 1,398 1,343 1,260 180.3 256.4 357.4 389.7"
    assert shown == f"{un} 15.07 38.77 16.25 48.98 66.3 43.9 37.5 21.39 29.71 43.75 91.4 2.307"
    assert not blocks(demo, Bullets)
    (caution,) = (paragraph.text for paragraph in blocks(demo, Paragraph) if paragraph.caution)
    assert "Dementia is not" in caution and "cannot care for oneself" in caution
    chinese = demo.study.settings.translations["zh"]
    for entry in demo.study.settings.other_figures:
        words = filter(None, [entry.who, entry.source, entry.definition, entry.note, *entry.variants])
        assert missing_characters("".join(chinese[text] for text in words)) == []


@pytest.mark.parametrize(
    ("change", "tables", "words"),
    [
        ({"values": {2030: 250e6, 2060: 4e8}}, 1, "A: left out for 2060, when"),
        ({"state": "frail"}, 0, "does not give the population aged 65 and over in the state 'frail'"),
        ({"measure": "care_cost_share_of_gdp", "age": "90+", "values": {2030: 0.01}}, 0, "A: left out, as"),
        ({"region": "Japan"}, 0, "Figures for Japan are left out, as this study's region is China: A."),
        ({"values": {2030: 250.1}}, 1, "Check the unit"),
    ],
)
def test_what_does_not_fit_is_noted(demo, change, tables, words):
    results = listing(demo, change)
    assert len(blocks(results, Table)) == tables and words in blocks(results, Bullets)[0].items[0]


@pytest.mark.parametrize(
    ("named", "whole", "tables"), [("北京", "北京", 0), ("China", "北京", 0), ("China", "全国", 1)]
)
def test_a_nations_figures_are_not_set_beside_a_regions(demo, named, whole, tables):
    results = replace(
        demo,
        study=demo.study.changed({"region": named}),
        facts=replace(demo.facts, region=whole),
        tables={"results": demo.table.assign(region=whole)},
    )
    assert len(blocks(listing(results, {}), Table)) == tables


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"measure": "populaton"}, r"no such measure. Did you mean 'population'\?$"),
        ({"age": "old"}, "not an age group"),
        ({"values": {}}, "A has no figures"),
        ({"values": {2030: [1, 2]}}, r"or \[value, lower bound, upper bound\]"),
        ({"values": {2030: "16m"}}, "write a number"),
        ({"variants": {"low": {2030: [1, 2, 3]}}}, "outside its interval"),
        ({"measure": "prevalence", "values": {2030: 6}}, "0.06 for 6%"),
        ({"defintion": "x"}, "Did you mean 'definition'"),
    ],
)
def test_a_slip_is_refused(change, words):
    with pytest.raises(pj.InputError, match=words):
        load_study(pj.example()).changed({"other_figures": [ENTRY | change]})


def test_the_list_survives_the_study_file_and_is_no_revision(demo, tmp_path):
    (tmp_path / "study.toml").write_text(demo.study.as_toml(), encoding="utf-8")
    assert load_study(tmp_path).settings.other_figures == demo.study.settings.other_figures
    assert compare_results(demo, listing(demo, {})).unchanged
