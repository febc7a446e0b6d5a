import pytest

import projection as pj
from projection.study.study_file import load_study

LEAST = 'to = 2030\n[mortality]\nfile = "m.csv"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + 'jumpoff = "observed"', r"unknown key 'jumpoff' under \[mortality\]. Did you mean 'jump_off'"),
        (LEAST + '[populaton]\nfile = "p.csv"', "Did you mean 'population'"),
        (LEAST + "[scenarios.a]\nonset_dalay = 1", r"\[scenarios.a\]. Did you mean 'onset_delay'"),
        (LEAST + "paths = 10", "belongs at the top"),
        (LEAST + 'jump_off = "last"', "mortality.jump_off is 'last': it should be 'observed' or 'fitted'"),
        (LEAST + "[scenarios.a]\nincidence_trend = -2", "incidence_trend is -2"),
        (LEAST + "[scenarios.baseline]", "another name"),
        (LEAST + '[fertility]\nfile = "f.csv"', r"needs a \[population\]"),
        (LEAST + '[population]\nfile = "p.csv"\ndate = "1 Nov"', "month and day"),
        ('[mortality]\nfile = "m.csv"', "'to' is missing"),
        ("paths = 1_000_000_000\n" + LEAST, "limit"),
        ("to = 2030\ntitle = oops", "not valid TOML.*line 2"),
    ],
)
def test_mistakes_name_the_key_and_the_remedy(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(pj.InputError, match=message):
        load_study(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_by_notepad_is_read(tmp_path, encoding):
    (tmp_path / "study.toml").write_text('title = "预测"\n' + LEAST, encoding=encoding, newline="\r\n")
    assert load_study(tmp_path).settings.title == "预测"


def test_a_study_survives_being_written_out(tmp_path):
    changes = {"scenarios": {"s": {"care_shifts": [{"from": "a", "to": "b", "share": 1}]}}, "care": {"gdp": {2020: 1}}}
    study = load_study(pj.example()).changed(changes)
    (tmp_path / "study.toml").write_text(study.as_toml(), encoding="utf-8")
    assert load_study(tmp_path).settings == study.settings


def test_a_missing_input_is_named(tmp_path):
    (tmp_path / "study.toml").write_text(LEAST)
    with pytest.raises(pj.InputError, match=r"m\.csv.*under \[mortality\]"):
        pj.check(tmp_path)


def test_a_study_saved_by_chinese_windows_is_read_with_a_note(tmp_path):
    rates = pj.example().joinpath("inputs", "mortality.csv").as_posix()
    text = 'title = "中国：“老龄”预测"  # 标题，可改\n' + LEAST.replace("m.csv", rates)
    (tmp_path / "study.toml").write_text(text, encoding="gbk", newline="\r\n")
    assert load_study(tmp_path).settings.title == "中国：“老龄”预测"
    assert "GB18030" in pj.check(tmp_path)[0].text


@pytest.mark.parametrize(
    ("title", "encoding"), [("Réunion", "cp1252"), ("臺灣長期照護", "big5"), ("将来推計", "cp932")]
)
def test_other_code_pages_are_not_taken_for_chinese(tmp_path, title, encoding):
    (tmp_path / "study.toml").write_text(f'\ntitle = "{title}"\n' + LEAST, encoding=encoding)
    with pytest.raises(pj.InputError, match="line 2: the text is not UTF-8"):
        load_study(tmp_path)


def test_chinese_names_need_no_quotes(tmp_path):
    text = """
[scenarios.预防2]  # 注释＝“甲”
description = '[乙] 丙 = 丁，戊'
[[scenarios.居家.care_shifts]]
from = "机构"
to = "居家"
share = 0.5
[scenarios."延迟 一年"]
[definitions]
失能 = "不能自理"
[translations]
zh = { China = "中国", 甲 = "乙" }
"""
    (tmp_path / "study.toml").write_text(LEAST + text, encoding="utf-8")
    settings = load_study(tmp_path).settings
    assert list(settings.scenarios) == ["预防2", "居家", "延迟 一年"]
    assert settings.scenarios["预防2"].description == "[乙] 丙 = 丁，戊"
    assert (settings.definitions, settings.translations["zh"]["甲"]) == ({"失能": "不能自理"}, "乙")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("source = “统计局，年鉴”", 'source = "统计局，年鉴"'),
        ('source = "统计局”', 'source = "统计局"'),
        ("source = “所谓“健康”的人”", 'source = "所谓“健康”的人"'),
        ("source = 统计局", 'source = "统计局"'),
        ("first_year＝１９９０", "first_year=1990"),
        ("first_year：1990", "first_year = 1990"),
        ("first_year =\u30001990", "first_year = 1990"),
        ("exclude_years = [2020，2021]  # 疫情，剔除", "exclude_years = [2020,2021]  # 疫情，剔除"),
        ("【scenarios.预防】", "[scenarios.预防]"),
    ],
)
def test_a_slip_of_a_chinese_keyboard_gets_its_line_corrected(tmp_path, typed, meant):
    (tmp_path / "study.toml").write_text(LEAST + typed + "\n", encoding="utf-8")
    with pytest.raises(pj.InputError, match="line 4") as error:
        load_study(tmp_path)
    assert str(error.value).endswith(f": {meant}")
    (tmp_path / "study.toml").write_text(LEAST + meant, encoding="utf-8")
    load_study(tmp_path)
