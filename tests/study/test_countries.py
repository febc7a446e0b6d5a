import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app
from projection.io.vocabulary.nations import country_called, is_nation, known_countries
from projection.report.font import missing_characters
from projection.study.countries.un_data import bundled_country, un_figures
from projection.study.study_file import load_study


def call(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def people(results, age, state="all"):
    return results.select("population", state=state, age=age, sex="total", year=2050).iloc[0]


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("JPN", ["Japan", " japan ", "日本", "jp", "ＪＰＮ"]),
        ("CIV", ["Côte d’Ivoire", "cote divoire", "Ivory Coast"]),
        ("COD", ["刚果(金)", "DR Congo"]),
        ("NAM", ["NA"]),
        ("GMB", ["The Gambia"]),
    ],
)
def test_a_country_is_found_by_name_or_code(code, names):
    assert {bundled_country(name).iso3 for name in names} == {code}


def test_every_name_means_one_country_and_can_be_drawn():
    for country in known_countries():
        assert {country_called(name) for name in (*country.names, country.iso2, country.iso3)} == {country}
    assert not missing_characters("".join(country.name + country.name_zh for country in known_countries()))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Japna", "Did you mean 'Japan'"),
        ("尼日利娅", "Did you mean '尼日利亚'"),
        ("Emirates", "'United Arab Emirates'"),
        ("", r"Unknown country ''. `pj.countries\(\)` lists"),
        ("Somalia", "not among the 187"),
    ],
)
def test_an_unknown_country_is_refused_with_a_remedy(name, message, tmp_path):
    with pytest.raises(pj.InputError, match=message):
        pj.init(tmp_path / "study", country=name)
    assert not list(tmp_path.iterdir())


def test_a_country_and_an_example_are_refused_together(tmp_path):
    result = call("init", tmp_path / "study", "--example", "us", "--country", "US")
    assert result.exit_code == 2 and "Ask for one" in result.stderr


def test_what_a_nations_own_tables_may_list_is_no_nation():
    assert all(map(is_nation, ["全国", "中国", "National", "Somalia", "Czech Republic", "JPN"]))
    assert not any(map(is_nation, ["Hong Kong", "台湾", "Puerto Rico", "CA", "内蒙古"]))


def test_the_command_lists_every_country():
    table = pd.read_csv(io.StringIO(call("countries").stdout), keep_default_na=False).set_index("iso2")
    assert len(table) == 187 and table.loc["NA", "name"] == "Namibia"
    assert table.loc["JP", "population"] == pytest.approx(126.3e6, rel=0.001)


@pytest.mark.parametrize("code", ["BOL", "MCO", "CHN"])
def test_a_study_follows_the_un(code, tmp_path):
    results = pj.run(pj.init(tmp_path / "study", country=code), paths=0)
    un = un_figures("population").sel(country=code, year=2050)
    assert people(results, "0+")["value"] == pytest.approx(un.sum().item(), rel=0.01)
    assert people(results, "65+")["value"] == pytest.approx(un.sel(age=slice("65-69", None)).sum().item(), rel=0.01)
    assert 0.02 < people(results, "60+", "dementia")["value"] / people(results, "60+")["value"] < 0.2
    assert ("Borrowed" in results.study.settings.health.source) == (code != "CHN")
    assert not any("rises for ever" in note.text for note in results.notes)


def test_emigration_does_not_empty_the_old_ages_on_paths_with_fewer_people(tmp_path):
    study = pj.init(tmp_path / "study", country="Qatar")
    assert load_study(study).settings.migration.spread == 0.02
    old = people(pj.run(study, paths=40, workers=1, changes={"health": None}), "65+")
    assert old["value"] / 10 < old["lower"] < old["value"] < old["upper"] < 10 * old["value"]


def test_the_demo_of_a_country_gives_a_chinese_report_that_says_what_it_rests_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = call("demo", "--country", "CI", "--lang", "zh", "--paths", 0)
    assert result.exit_code == 0 and "borrowed" in result.stderr
    release = tmp_path / "reports" / "cote-divoire"
    report = (release / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("科特迪瓦", "无痴呆（借用患病率）", "并不构成对本预测的检验"))
    assert not any(text in report for text in ("中国", "United Nations", "不处于所列各状态"))
    assert pj.check(release)
