"""A folder is all that a language takes. This one is made up, and has a decimal comma."""

import re
import shutil
import tomllib
from datetime import date
from zipfile import ZipFile

import pytest
import tomli_w
from matplotlib.figure import Figure
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app
from projection.core.messages import listing
from projection.core.notes import Note
from projection.explorer.engine import Explorer
from projection.explorer.layout import page
from projection.locale import catalogue
from projection.locale.forms import forms_of
from projection.report.compose import compose
from projection.report.language import Words, english_names
from projection.report.missing import missing, notes, sentences
from projection.report.numbers import Estimate, Scale
from projection.report.view import View
from projection.study.study_file import load_study

FORMS = {
    "name": "Madeupish",
    "tag": "x-madeup",
    "word_tag": "x-word",
    "decimal_mark": ",",
    "thousands_mark": "’",
    "percent_sign": " %",
    "multiples": [{"size": 1e5, "name": "lak", "plural": "laks"}, {"size": 1e7, "name": "kror"}],
    "date": "{year} {month_name} {day}.",
    "months": [f"moon{letter}" for letter in "ABCDEFGHIJKL"],
    "list_comma": " / ",
    "open_age": "{} up",
}
POINT = re.compile(r"\d\.\d")


@pytest.fixture(scope="module", autouse=True)
def made_up(tmp_path_factory):
    """Every sentence and note is the English one after a §."""
    folder = shutil.copytree(catalogue.LOCALE, tmp_path_factory.mktemp("made_up") / "locale")
    own_notes = {
        "links.slope_near_one": "§{slopes:numbers}",
        "test.specs": "{n:count}; {few:count}; {ages:age}; {x:,.2f}; {share:.1%}; {plain}",
    }
    files = {
        "forms": FORMS,
        "names": english_names() | {"sex": {"female": "Fema", "male": "Mala", "total": "Tota"}},
        "sentences": {key: f"§{text}" for key, text in sentences().items()}
        | {"{first} and {last}": "{first} & {last}"},
        "notes": {code: f"§{text}" for code, text in notes().items()} | own_notes,
        "countries": {"names": {"WSM": "Samoland"}, "texts": {"title": "§{country}"}},
        "comments": {"country": {"beside": {"to": "§last"}}},
    }
    (folder / "xx").mkdir()
    for name, content in files.items():
        (folder / "xx" / f"{name}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "LOCALE", folder)
        yield folder
    catalogue.catalogue.cache_clear()
    forms_of.cache_clear()


def test_numbers_dates_and_lists_take_its_forms():
    words = Words("xx")
    assert [Scale.of(words, "people", n).amount(n) for n in (12_345, 1_234_567, 2.5e10)] == [
        "12’300",
        "12,3 lak",
        "2’500 kror",
    ]
    assert Scale.of(words, "people", 1e6).unit == "laks"
    assert Scale.of(words, "percent", 0.2).amount(0.1822) == "18,2 %"
    assert Scale.of(words, "years", 20).cell(Estimate(20.04, 19.5, 21)) == "20,0\n19,5–21,0"
    assert words.day(date(2024, 3, 9)) == "2024 moonC 9."
    assert words.listing("abc") == "a / b & c"


def test_the_values_of_a_note_take_them_too():
    values = {"n": 2529295, "few": 1234.4, "ages": "85+", "x": 1234.567, "share": 0.125, "plain": 0.5}
    assert (
        Words("xx").note(Note("finding", "test.specs", "", values)) == "25,3 lak; 1’234; 85 up; 1’234,57; 12,5 %; 0,5"
    )
    slopes = Note("finding", "links.slope_near_one", "", {"slopes": listing(["0.98", "1.01"])})
    assert Words("xx").note(slopes) == "§0,98 / 1,01"


def test_no_number_of_the_demos_report_keeps_a_decimal_point(demo):
    view = View(demo, "xx")
    text = compose(view).text()
    # The study's own sources and definitions are quoted as they are.
    quoted = re.findall(r'"([^"]*\d\.\d[^"]*)"', (pj.example() / "study.toml").read_text(encoding="utf-8"))
    for own in sorted({line for each in quoted for line in each.splitlines()}, key=len, reverse=True):
        text = text.replace(own, "")
    assert len(re.findall(r"\d,\d", text)) > 300
    assert [line for line in text.splitlines() if POINT.search(line)] == []


@pytest.mark.parametrize("plot", [pj.plot_parameter, pj.plot_residuals, pj.plot_death_rates])
def test_the_axes_of_a_chart_have_its_decimal_mark(demo, plot):
    def ticks(language):
        options = {"name": "bx"} if plot is pj.plot_parameter else {}
        ax = plot(demo, Figure().subplots(), language=language, **options)
        axes = [axis for each in [ax, *ax.child_axes] for axis in (each.xaxis, each.yaxis)]
        return " ".join(label.get_text() for axis in axes for label in axis.get_ticklabels())

    english = ticks("en")
    assert POINT.search(english)
    assert ticks("xx") == english.replace(".", ",")


def test_a_study_names_it_and_gets_its_report(tmp_path):
    changes = {"language": "xx", "title": "Mine", "translations": {"xx": {"Mine": "Mina"}}}
    pj.run(pj.example("us"), tmp_path / "out", paths=0, changes=changes | {"mortality": {"backtest": False}}, workers=1)
    html = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(part in html for part in ('<html lang="x-madeup">', "<h1>Mina</h1>", "§Key findings", "Fema"))
    with ZipFile(tmp_path / "out/report.docx") as file:
        assert b'w:val="x-word"' in file.read("word/styles.xml")


def test_lang_writes_a_countrys_study_in_it(tmp_path):
    result = CliRunner().invoke(app, ["init", str(tmp_path / "s"), "--country", "WSM", "--lang", "xx"])
    assert result.exit_code == 0, result.stderr
    text = (tmp_path / "s/study.toml").read_text(encoding="utf-8")
    study = tomllib.loads(text)
    assert re.search(r"^to = 2050 +# §last$", text, re.M)
    assert load_study(tmp_path / "s").settings.language == "xx"
    assert study["translations"]["xx"][study["title"]] == "§Samoland"


def test_the_what_if_page_offers_it(province):
    html = str(page(Explorer(load_study(province))))
    assert "Madeupish" in html and '<span lang="xx">§Reset</span>' in html


def test_what_it_lacks_is_listed():
    assert set(missing("xx")) == {f"countries.toml, [{table}]" for table in ("texts", "eurodem", "chan")}


def test_a_language_without_a_folder_is_refused_with_the_choices(tmp_path):
    result = CliRunner().invoke(app, ["init", str(tmp_path / "s"), "--lang", "yy"])
    assert (result.exit_code, "xx" in result.stderr, (tmp_path / "s").exists()) == (2, True, False)
    with pytest.raises(pj.InputError, match="no language 'yy'; choose from en, xx, zh"):
        pj.check(pj.example("us"), changes={"translations": {"yy": {}}})


def test_a_misspelt_form_is_refused(made_up):
    (made_up / "qq").mkdir()
    (made_up / "qq/forms.toml").write_text('decimal_mrk = ","')
    with pytest.raises(pj.InputError, match="decimal_mrk"):
        Words("qq")
    shutil.rmtree(made_up / "qq")
