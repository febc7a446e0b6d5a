import re
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
from matplotlib.figure import Figure as Canvas

import projection as pj
from projection.chain.measures.keys import Key
from projection.report.compose import compose
from projection.report.document import Figure, Paragraph, Table
from projection.report.pictures import draw
from projection.report.sections.common import assumed_change, definitions, trend
from projection.report.sections.findings import key_findings
from projection.report.sections.fund import fund_finding
from projection.report.view import View

NO_BACKTEST = {"backtest": False}


def names(document):
    return [section.name for section in document.sections]


def checked(results, language, *charts):
    """The report of a study, after making sure of its text and drawing the charts whose names start so."""
    document = compose(View(results, language))
    assert not re.search(r"\bnan\b|\bNone\b|\binf\b|[{}]", document.text())
    for block in document.blocks():
        if isinstance(block, Table):
            assert block.rows and {len(row) for row in block.rows} <= {1, len(block.header)}
        if isinstance(block, Figure):
            for chart in (chart for chart in block.charts if chart.name.startswith(charts)):
                document.pictures[chart.name] = draw(chart)
    assert all(any(name.startswith(start) for name in document.pictures) for start in charts)
    return document


def test_the_demo_has_every_section_in_order_and_its_cautions(demo):
    document = checked(demo, "en")
    expected = "findings headlines mortality life-expectancy health population states care fund scenarios"
    assert names(document) == [*expected.split(), "other-figures", "totals", "fit", "quality", "sources"]
    text = document.text()
    for caveat in ("never added", "is assumed, not observed", "should not be quoted", "slope near 1", "are not met"):
        assert text.count(caveat) == 1, caveat
    assert all(table.source in text for _, table in demo.study.settings.inputs())
    assert all(View(demo).note(note) in text for note in demo.notes + demo.left_out)
    assert not re.search(r"[a-z]_[a-z]", text)


@pytest.mark.parametrize(
    ("language", "full", "short", "methods"),
    [
        ("en", "(95% prediction interval", "(95% interval", ["cohort-component method", "Sullivan's method"]),
        ("zh", "（95%预测区间", "（95%区间", ["队列要素法", "Sullivan法"]),
    ],
)
def test_the_report_names_its_methods_and_a_paragraph_its_intervals_once(demo, language, full, short, methods):
    document = compose(View(demo, language))
    last = " ".join(block.text for block in document.sections[-1].blocks if isinstance(block, Paragraph))
    assert all(method in last for method in methods)
    paragraphs = [block.text for block in document.blocks() if isinstance(block, Paragraph)]
    several = [text for text in paragraphs if short in text or text.count(full) > 1]
    assert len(several) > 5
    assert [text for text in several if text.count(full) != 1 or text.index(full) > text.index(short)] == []


def test_the_chinese_report_has_no_english_sentences(demo):
    text = checked(demo, "zh").text()
    assert re.findall(r"\b[a-z]{2,} [a-z]{2,}\b", text) == []
    assert "亿人" in text and "万人" in text and "已按2020年人口普查总量调整" in text


def test_the_standard_measures_are_printed_in_their_own_units(demo):
    tables = (block for block in compose(View(demo)).blocks() if isinstance(block, Table))
    rows = {row[0]: row[2].split()[0] for table in tables for row in table.rows if len(row) == 4 and row[2]}
    for label, measure, form in (
        ("Total fertility rate (children per woman)", "total_fertility_rate", ".2f"),
        ("Median age (years)", "median_age", ".1f"),
        ("Old-age dependency ratio", "old_age_dependency_ratio", ".2f"),
    ):
        assert rows[label] == format(demo.select(measure, sex="total", year=2030)["value"].item(), form)


def test_numbers_and_directions_follow_the_results(demo):
    key, table = Key("life_expectancy", "all", "60"), demo.table
    start, end = (demo.select(key.measure, age=60, sex="total", year=year)["value"].item() for year in (2020, 2030))
    assert f"rise from {start:.1f} years in 2020 to {end:.1f} years" in trend(View(demo), key)
    for value, words in ((start - 1, "to fall from"), (start + 0.001, "about the same")):
        changed = table.assign(value=table["value"].mask(table["year"] == 2030, value))
        assert words in trend(View(replace(demo, tables=demo.tables | {"results": changed})), key)


def test_every_care_figure_is_labelled_illustrative_and_no_other(demo):
    document = compose(View(demo))
    for section in document.sections:
        for block in section.blocks:
            if section.name in ("care", "fund") and isinstance(block, Table | Figure):
                assert "illustrative" in block.caption
            if section.name in ("care", "fund") and isinstance(block, Figure):
                assert all(
                    "illustrative" in chart.draw(Canvas().add_subplot()).get_title("left") for chart in block.charts
                )
            if section.name in ("headlines", "scenarios") and isinstance(block, Table):
                assert all(
                    bool(re.search("care|beds|fund|rate|running|prevention", row[0], re.I))
                    == ("illustrative" in row[0])
                    for row in block.rows
                )


def test_the_variance_table_ranks_each_headlines_sources(demo):
    table = demo.tables["variance"]
    shares = {"mortality": 0.3, "migration": 0.004, "fertility": 0.006, "population_data": 0.69}
    total = (table["age"] == "0+") & (table["year"] == 2030) & (table["sex"] == "total")
    table = table.assign(share=table["source"].map(shares).where(total & (table["measure"] == "population")).fillna(0))
    view = View(replace(demo, tables=demo.tables | {"variance": table}))
    (shown,) = (block for block in compose(view).blocks() if "of the variance" in getattr(block, "caption", ""))
    ranked = "Errors in the base population (69%), future mortality (30%), future fertility (1%)"
    assert shown.rows == [["Total population", ranked]]


def test_an_illustrative_population_marks_the_headlines():
    results = pj.run(pj.example("china-2010"), paths=0, changes={"population": {"illustrative": True}})
    document = checked(results, "en", "pyramid_2030")
    labels = [row[0] for row in document.sections[1].blocks[-1].rows]
    labels += [tile.label for tile in document.sections[0].blocks[0].items]
    assert all(("illustrative" in label) != label.startswith("Life expectancy") for label in labels)
    assert "illustrative" in document.pictures["pyramid_2030"].title


def test_mortality_alone_without_paths_gives_a_mortality_report_without_intervals():
    results = pj.run(pj.example("us"), paths=0, changes={"mortality": {"first_year": 1975}})
    document = checked(results, "en", "life_expectancy_0", "backtest")
    assert names(document) == ["findings", "headlines", "mortality", "life-expectancy", "fit", "quality", "sources"]
    assert "No prediction intervals are given" in document.text() and "(95% " not in document.text()
    assert "cohort-component" not in document.text() and "Sullivan" not in document.text()
    assert "interval" not in document.pictures["life_expectancy_0"].text


@pytest.mark.parametrize(("model", "chart"), [("plat", "parameter_kt_2"), ("auto", "parameter_recent_drift")])
def test_other_models_for_one_sex(shared, tmp_path, model, chart):
    (tmp_path / "study.toml").write_text(
        f"to = 2020\npaths = 20\n[mortality]\nfile = '{shared / 'data/series/ew_male.csv'}'\nmodel = '{model}'\n"
        "first_year = 1990\nbacktest = false"
    )
    document = checked(pj.run(tmp_path), "zh", chart, "residuals_male")
    assert "男性" in document.subtitle and "女性" not in document.text()


def test_a_population_without_states_from_two_dates_of_mortality():
    changes = {"links": None, "mortality": {"first_year": 2000}, "headline_year": 2010}
    document = checked(pj.run(pj.example("china-2010"), changes=changes), "en", "pyramid", "population")
    assert "health" not in names(document) and "too few dates" in document.text()
    assert all(tile.when.startswith("in 2030, from") for tile in document.sections[0].blocks[0].items)


def test_many_regions_are_cut_to_both_ends(tmp_path):
    people = pd.read_csv(pj.example("china-2010") / "inputs/population.csv", dtype={"age": str})
    regions = [people.assign(region=f"r{i}", population=people["population"] * i // 1000) for i in range(1, 46)]
    pd.concat(regions).to_csv(tmp_path / "regions.csv", index=False)
    changes = {"population": {"file": str(tmp_path / "regions.csv")}, "mortality": NO_BACKTEST}
    document = checked(pj.run(pj.example("china-2010"), paths=0, changes=changes), "en", "regions")
    sentence, _, table = next(section for section in document.sections if section.name == "regions").blocks
    assert [row[0] for row in table.rows] == [f"r{i}" for i in [*range(45, 30, -1), *range(15, 0, -1)]]
    assert "45 regions" in sentence.text and "highest in r45" in sentence.text


def test_what_changed_adds_up_as_printed(refreshed):
    document = checked(refreshed, "en", "revision_1")
    inputs, record, revision = (block for block in document.sections[2].blocks if isinstance(block, Table))
    assert ["Mortality", "New years"] in [row[:2] for row in inputs.rows]
    assert {row[-1] for row in record.rows if len(row) > 1} <= {"Yes", "No"}
    assert {"Base population", "Mortality"} == set(revision.header[2:-1])
    for _, *cells in revision.rows:
        *parts, new = (float(cell.replace("−", "-").replace(",", "")) for cell in cells)
        assert sum(parts) == pytest.approx(new, abs=2 * 10 ** -len(cells[-1].partition(".")[2]))


def test_an_unchanged_refresh_says_so(refreshed, tmp_path):
    again = pj.refresh(refreshed.study.folder, tmp_path / "again", report=False)
    (paragraph,) = checked(again, "en").sections[2].blocks
    assert paragraph.text.startswith("Nothing changed")


def test_the_totals_section_prints_each_total_beside_the_projection(demo):
    section = next(section for section in compose(View(demo)).sections if section.name == "totals")
    rows = next(block for block in section.blocks if isinstance(block, Table)).rows
    totals = demo.tables["totals"]
    births = totals.query("measure == 'births' and year == 2025")["unadjusted"].item() / 1e6
    deaths = totals.query("measure == 'deaths' and year == 2025")[["projected", "unadjusted"]].squeeze() / 1e6
    assert ["2025", "7.92", "7.92", f"{births:.2f}"] in rows
    assert ["2025", "11.31", *(f"{value:.2f}" for value in deaths)] in rows
    assert ["2025-12-31", "223.65", "223.65"] in [row[:3] for row in rows]
    assert sum(len(row) > 1 for row in rows) == len(totals)


def test_the_count_without_the_link_is_that_of_constant_prevalence(demo):
    held = demo.select(
        "population", scenario="constant_prevalence", state="dependent", age="60+", sex="total", year=2030
    )
    linked = demo.select("population", state="dependent", age="60+", sex="total", year=2030)
    said = assumed_change(View(demo))
    assert f"{held['value'].item() / 1e6:.1f} million in 2030" in said
    assert f"{linked['value'].item() / 1e6:.1f} million" not in said


def test_a_state_is_defined_in_the_section_that_counts_it(demo):
    document = compose(View(demo))
    text = {section.name: replace(document, sections=[section]).text() for section in document.sections}
    assert "cannot care for oneself" in text["health"] and "Mini-Mental" not in text["health"]
    assert "Mini-Mental" in text["states"]


def section(document, name):
    return next(one for one in document.sections if one.name == name)


def test_the_first_page_gives_the_results_own_figures(demo):
    def at(measure, year, scenario="baseline", **labels):
        return demo.select(measure, year=year, scenario=scenario, sex="total", **labels).iloc[0]

    document = compose(View(demo))
    tiles, _, findings, _ = section(document, "findings").blocks
    impaired = {"state": "impaired", "age": "65+"}
    now, fund = at("population", 2030, **impaired), demo.tables["fund"].iloc[0]
    assert len(tiles.items) == 6 and f"{date.today().day} {date.today():%B %Y}" in document.subtitle
    assert tiles.items[3][1:] == (
        f"{now.value / 1e6:.1f} million",
        f"in 2030, from {at('population', 2020, **impaired).value / 1e6:.1f} million in 2020",
        f"95% interval {now.lower / 1e6:.1f} to {now.upper / 1e6:.1f}",
    )
    assert tiles.items[5][1:3] == (f"{fund.level_rate:.2%}", "over 2026–2050")
    fast, drives, sure, beds, money, scenarios = findings.items
    old = [at("population", year, state="all", age="65+").value for year in (2020, 2050)]
    gain = at("life_expectancy", 2050, age=60).value - at("life_expectancy", 2020, age=60).value
    assert f"grows by {(old[1] / old[0]) ** (1 / 30) - 1:.1%} a year" in fast and f"gains {gain:.1f} years" in fast
    held, last = (at("population", 2050, name, **impaired).value / 1e6 for name in ("constant_prevalence", "baseline"))
    assert (
        f"to {held:.1f} million by 2050" in drives
        and f"fall in prevalence at each age brings that to {last:.1f}" in drives
    )
    healthy = at("health_expectancy", 2030, state="healthy", age=60)
    assert f"reaches {max(healthy.upper / healthy.value - 1, 1 - healthy.lower / healthy.value):.0%}" in sure
    gap = demo.select("care_beds_gap")
    assert f"opens in {gap['year'][gap['value'] > 0].min()}" in beds and f"runs out in {fund.run_out_year:.0f}" in money
    fewer = at("care_beds", 2050).value - at("care_beds", 2050, "prevention").value
    assert f"beds needed (illustrative) is {fewer / 1e6:.1f} million lower" in scenarios


def test_the_lead_is_healthy_years_and_the_state_that_sizes_care_unless_the_study_says(province):
    def labels(changes):
        return [
            tile.label for tile in section(checked(pj.run(province, changes=changes), "en"), "findings").blocks[0].items
        ]

    assert labels({})[2:4] == ["Healthy life expectancy at 60", "Dependent population aged 60 and over"]
    assert "Healthy life expectancy at 60" not in labels({"lead_states": ["Dependent"]})
    with pytest.raises(pj.InputError, match="Did you mean 'dependent'"):
        pj.check(province, changes={"lead_states": ["dependant"]})


@pytest.mark.parametrize("language", ["en", "zh"])
def test_beds_and_the_fund_are_in_the_regional_and_scenario_tables(province, language):
    home = {"care_shifts": [{"from": "institution", "to": "home", "share": 0.3}]}
    results = pj.run(province, changes={"scenarios": {"home": home, "dearer": {"contribution_rate": 0.02}}})
    document = checked(results, language, "fund_rates")
    if language == "zh":
        assert "床位缺口（张" in document.text() and "床位出现缺口年份" in document.text()
        return
    _, care, fund, differences = (block for block in section(document, "regions").blocks if isinstance(block, Table))
    gap = results.select("care_beds_gap", region="Town").set_index("year")["value"]
    town = dict(zip(care.header, next(row for row in care.rows if row[0] == "Town"), strict=True))
    assert (town["Shortfall of beds (beds)"], town["Year beds fall short"]) == (
        f"{gap[2030]:.0f}",
        f"{(gap > 0).idxmax()}",
    )
    level = results.tables["fund"].set_index(["scenario", "region"])["level_rate"]["baseline", "Town"]
    assert sorted(fund.rows) == [["Country", "–", "Not by 2030"], ["Town", f"{100 * level:.2f}", "2020"]]
    assert len(differences.header) == 3 and "beds" in differences.header[1]
    rows = section(document, "scenarios").blocks[-1].rows
    short = results.select("care_beds_gap").query("value > 0")["year"].min()
    assert ["Year beds fall short (illustrative)", "Not by 2030", f"Baseline: {short}"] in rows
    assert ["Year the fund runs out (illustrative)", "Not by 2030", "Baseline: 2020"] in rows


@pytest.mark.parametrize(("forecasts", "said"), [((30, 10), "held only 60%"), ((10, 30), None), ((3, 1), None)])
def test_intervals_that_failed_their_back_test_are_doubted_on_the_first_page(demo, forecasts, said):
    rows = demo.tables["backtest"].query("model == 'lee-carter'").iloc[[0, 0]]
    table = rows.assign(coverage=[0.5, 0.9], forecasts=forecasts)
    text = " ".join(list(key_findings(View(replace(demo, tables=demo.tables | {"backtest": table}))))[2].items)
    assert said in text if said else "held only" not in text


@pytest.mark.parametrize(("language", "figures"), [("en", ["1,404.89", "7.92"]), ("zh", ["14.0489", "792"])])
def test_published_totals_keep_their_digits(demo, language, figures):
    section = next(each for each in compose(View(demo, language)).sections if each.name == "totals")
    assert set(figures) <= {row[1] for row in section.blocks[-1].rows if len(row) > 1}


def test_a_fund_that_runs_out_on_every_path_is_not_called_certain(demo):
    tables = demo.tables | {"fund": demo.tables["fund"].assign(run_out_chance=1.0)}
    assert "running out by 2050 is over 99%" in fund_finding(View(replace(demo, tables=tables)), brief=True)


def rows_of(document, name):
    return [row for block in section(document, name).blocks if isinstance(block, Table) for row in block.rows]


def test_without_births_the_deaths_are_named_for_their_ages(china):
    results = china({"fertility": None})
    document = compose(View(results))
    assert document.text().count("the totals that need them are blank") == 1
    label, *_, last = next(row for row in rows_of(document, "population") if "deaths" in row[0])
    deaths = results.select("deaths", state="all", age="60+", sex="total", year=2032)["value"].item()
    assert (label, last) == ("Number of deaths of people aged 60 and over", f"{deaths / 1e6:.1f}")


def test_a_group_names_its_states_and_no_label_repeats_its_unit(demo):
    view = View(demo)
    document = compose(view)
    assert "Impaired (mild, moderate or severe)" in [row[0] for row in rows_of(document, "states")]
    assert ["Women: years of life at 60"] in rows_of(document, "health")
    assert view.label(Key("care_beds", "all", "65+"), "beds") == "Number of beds needed (illustrative)"
    view.settings = view.settings.model_copy(update={"definitions": {}})
    assert definitions(view, ["impaired"]) == "'Impaired' means: mild, moderate or severe."


def test_the_care_assumptions_give_the_occupancy_that_sizes_beds(demo):
    assert ["Severe", "Institution", "30.0%", "90%", "55.0", "75,000"] in rows_of(compose(View(demo)), "care")


def test_a_scenario_is_marked_illustrative_and_doubted_once(demo):
    document = checked(demo, "en", "scenarios_2")
    assert ["Prevention (illustrative)"] in rows_of(document, "scenarios")
    assert "Prevention (illustrative)" in document.pictures["scenarios_2"].text
    assert not any("existing" in row[0] for row in rows_of(document, "scenarios"))
    assert document.text().count("beside that figure") == 1
    wide = demo.tables | {"differences": demo.tables["differences"].assign(lower=-1e9, upper=1e9)}
    assert compose(View(replace(demo, tables=wide))).text().count("direction is uncertain") == 2


def test_the_first_page_says_if_healthy_years_may_fall(demo):
    table = demo.table
    for lower, said in ((0, True), (table["value"], False)):
        changed = replace(demo, tables=demo.tables | {"results": table.assign(lower=lower)})
        assert ("also allows a fall" in list(key_findings(View(changed)))[2].items[0]) == said


def test_mortality_alone_gives_its_pace_and_shows_the_years_left_out():
    mortality = {"first_year": 1977, "exclude_years": [1990, 1991], "backtest": False}
    results = pj.run(pj.example("us"), paths=0, changes={"mortality": mortality})
    past = results.tables["observed"].query("measure == 'life_expectancy' and age == '0' and sex == 'total'")
    start, end = past.set_index("year")["value"][[1977, 2007]]
    text = compose(View(results)).text()
    assert f"against {(end - start) / 3:+.1f} over 1977–2007" in text and "leaves out 1990 and 1991" in text
    future = results.select("life_expectancy", age="0", sex="total").set_index("year")["value"]
    assert f"That is {(future[2040] - future[2007]) / 3.3:+.1f} years a decade" in text
    (cells,) = pj.plot_residuals(results, Canvas().add_subplot()).images
    assert (1977 + cells.get_array().mask.all(axis=0).nonzero()[0]).tolist() == [1990, 1991]


def test_constant_prevalence_is_explained_if_the_study_does_not(china):
    results = china({"scenarios": {"constant_prevalence": {"description": None}}})
    assert section(compose(View(results)), "scenarios").blocks[2].text.startswith("The share of people in each state")
