from string import Formatter

import pytest

from projection.core.measures import MEASURES
from projection.core.messages import listing
from projection.core.notes import Note
from projection.locale.catalogue import LOCALE, catalogue
from projection.report.filling import SPECS
from projection.report.font import missing_characters
from projection.report.language import Words
from projection.report.missing import missing, notes, sentences
from projection.report.numbers import Estimate, Scale, decimal, kind_of
from projection.study.settings import Settings

EN, ZH = Words("en"), Words("zh")


def placeholders(template):
    """Names with their formats. Commas between thousands, and the ways to say a whole number or a text, may differ."""
    fields = ((name, spec.replace(",", "")) for _, name, spec, _ in Formatter().parse(template) if name is not None)
    return {(name, "" if spec in (*SPECS, ".0f") else spec) for name, spec in fields}


def test_everything_has_chinese_with_the_same_placeholders():
    assert missing("zh") == {}, "python -m projection.report.missing zh prints the lines to add"
    for name, english in (("sentences", sentences()), ("notes", notes())):
        assert len(english) > 200
        chinese = catalogue("zh", name)
        assert [key for key, text in english.items() if placeholders(text) != placeholders(chinese[key])] == []


def test_every_study_key_has_a_name():
    schema = Settings.model_json_schema()
    keys = {key for table in [schema, *schema["$defs"].values()] for key in table.get("properties", {})}
    assert {"to", "from", "time_unit", "onset_delay"} <= keys
    assert keys - set(catalogue("en", "names")["key"]) == set(), "add them under [key] in each language's names.toml"


def test_the_font_has_every_character_of_the_translations_and_the_provinces():
    provinces = "京津冀晋蒙辽吉黑沪苏浙皖闽赣鲁豫鄂湘粤桂琼渝川黔滇藏陕甘青宁疆港澳台内古龙维吾尔壮回族"
    text = "".join(path.read_text(encoding="utf-8") for path in LOCALE.rglob("*.toml"))
    assert missing_characters(text + provinces) == []
    assert missing_characters("a𠮷") == ["𠮷"]


def test_a_notes_values_are_translated_word_by_word():
    note = Note("assumption", "regions.national_values", "", {"input": "Mortality", "regions": "A, B"})
    assert Words("zh", {"A": "甲"}).note(note) == "死亡率：甲、B采用全国数值。"
    assert ZH.names(listing(["female", "male", 1, 2, 3], 2)) == "女性、男性及其他3项"


def test_an_unknown_note_stays_english_and_loses_its_folders():
    note = Note("finding", "some.code", "{file}: {sex} is new.", {"file": "/home/a b/inputs/deaths.csv", "sex": "male"})
    assert ZH.note(note) == "deaths.csv: male is new."


@pytest.mark.parametrize(
    ("kind", "value", "english", "chinese"),
    [
        ("people", 1_417_410_696, "1,417 million", "14.17亿人"),
        ("people", 32_760_928, "32.8 million", "3276万人"),
        ("people", 123_456, "123,000", "12.3万人"),
        ("people", 87.4, "87", "87人"),
        ("money", 4.102e11, "410 billion X", "4102亿X"),
        ("money", 1.3265e12, "1.33 trillion X", "1.33万亿X"),
        ("lifespan", 80.161, "80.2 years", "80.2岁"),
        ("percent", 0.18224, "18.2%", "18.2%"),
    ],
)
def test_amounts(kind, value, english, chinese):
    assert [Scale.of(words, kind, value, "X").amount(value) for words in (EN, ZH)] == [english, chinese]


def test_every_measure_is_shown_in_its_unit():
    shown = {name: Scale.of(EN, kind_of(name), 1.1).amount(1.1) for name in MEASURES}
    assert shown["total_fertility_rate"] == "1.10 children per woman"
    assert (shown["old_age_dependency_ratio"], shown["median_age"]) == ("1.10", "1.10 years")


def test_an_interval_is_given_only_where_there_is_one():
    scale = Scale.of(EN, "years", 20)
    assert scale.phrase(Estimate(20.04, 19.5, 21)) == "20.0 years (95% prediction interval 19.5 to 21.0)"
    assert scale.phrase(Estimate(20.04, 19.5, 21), in_full=False) == "20.0 years (95% interval 19.5 to 21.0)"
    assert scale.phrase(Estimate(20.04)) == scale.phrase(Estimate(20.04, 20.04, 20.04)) == "20.0 years"


def test_zero_has_no_sign():
    assert [decimal(EN, value, 1, signed=True) for value in (-0.04, -0.06, 0.06)] == ["0.0", "−0.1", "+0.1"]


def test_lists_have_the_commas_of_their_language():
    assert EN.names("2020, 2021; 2022 and 3 more") == "2020, 2021; 2022 and 3 more"
    assert ZH.names("2020, 2021; 2022") == "2020、2021；2022"


def test_a_sentence_that_ends_in_a_number_does_not_run_into_the_next():
    assert ZH.sentences(ZH.stopped("发生推迟年数：2"), "2050年。", "完。") == "发生推迟年数：2。2050年。完。"
    assert ZH.sentences("Table 2.", "", "2050年。") == "Table 2. 2050年。"
    assert EN.sentences(*map(EN.stopped, ["Delay: 2", "", "Café", "(Ended.)"])) == "Delay: 2. Café. (Ended.)"


@pytest.mark.parametrize("words", [EN, ZH])
def test_a_note_in_a_report_does_not_point_to_the_studys_key(words):
    note = Note("assumption", "intervals.mortality_data", "{sd}", {"sd": 0.1}, set_by="`quality` under [mortality]")
    assert "quality" in note.text and "quality" not in words.note(note)


def test_a_chinese_note_counts_in_ten_thousands_and_gives_a_cell_its_units():
    def said(code, **values):
        return ZH.note(Note("finding", code, "", values))

    beds = said("care.far_from_actual_beds", modelled=2529295, actual=900, year=2020, where="total")
    assert "总体需要床位252.9万张，而现有床位为900张" in beds
    assert "2020年、10—14岁" in said("quality.sex_ratio", count=3, ratio=117, cell="2020, 10-14", low=98, high=110)


def test_an_interval_below_zero_has_a_word_for_its_dash():
    cells = [Scale.of(words, "years", 20).cell(Estimate(-2, -3, -1)) for words in (EN, ZH)]
    assert cells == ["−2.0\n−3.0 to −1.0", "−2.0\n−3.0至−1.0"]
