"""Raised and circled digits, full-width text and # keep their meaning."""

import numpy as np
import pandas as pd
import pytest

import projection as pj
from projection.core.notes import collect_notes
from projection.core.text import spelt_as
from projection.io.read import read_table


@pytest.mark.parametrize(
    ("title", "heading", "times"),
    [
        ("", "Population (10³)", 1e3),
        ("", "Population (10⁴ persons)", 1e4),
        ("", "Population (10^4 persons)", 1e4),
        ("", "Population ×10⁶", 1e6),
        ("", "人口/10⁴人", 1e4),
        ("", "人口（×１０³人）", 1e3),
        ("单位：10⁴人", "人口", 1e4),
        ("Population, in 10³", "value", 1e3),
        ("Table 10¹", "Population²", 1),
        ("Population in 2010³", "人口①", 1),
    ],
)
def test_a_power_of_ten_is_a_unit_and_a_footnote_mark_is_not(read, title, heading, times):
    assert (
        read(f"{title}\nyear,sex,age,{heading}\n2020,male,0-64,59\n2020,male,65+,12\n", "population")[0][3]
        == 59 * times
    )


@pytest.mark.parametrize("heading", ["Deaths per 10⁵", "死亡率（1/10⁵）", "mx (10⁻⁵)", "mx ×10⁵", "死亡率/10⁻⁵"])
def test_a_power_of_ten_is_the_unit_of_a_rate(read, heading):
    assert read(f"year,sex,age,{heading}\n2020,male,0-64,300\n2020,male,65+,5000\n", "mortality")[1][3] == 0.05


def test_marks_never_become_digits_of_a_number(read, refusal):
    rows = read("year,sex,age,population\n2020¹,男①,0-10²,12¹\n2020,男②,11-64,12㉑\n2020,男,65+,1.5×10³\n")
    assert rows == [(2020, "male", "0-10", 12), (2020, "male", "11-64", 12), (2020, "male", "65+", 1500)]
    assert "footnote marks" in read.notes
    assert "①" in refusal("year,sex,age,population\n2020,male,0-59,①\n2020,male,60-79,5\n2020,male,80+,5\n")


def test_marks_that_tell_names_apart_are_kept(read, file):
    regions = "region,year,age,male\n①,②,③,④\nZone ①,2020,0+,5\nZone ②,2020,0+,7\n北京③,2020,0+,9\n"
    assert [row[0] for row in read(regions)] == ["Zone ①", "Zone ②", "北京"]
    assert [read(regions, region=name)[0][-1] for name in ("zone ②", "北京③")] == [7, 9]
    table = read_table(file("id,item①,item②\n1,①,x²\n2,②,x³\n"))
    assert table.to_dict("list") == {"id": [1, 2], "item①": ["①", "②"], "item②": ["x²", "x³"]}


def test_a_typed_word_stands_for_one_name_or_none():
    assert spelt_as("机构（Ａ）", ["机构(a)", "home"]) == "机构(a)"
    assert [spelt_as(word, ["Ab", "aB", "g", "g ①"]) for word in ("ab", "aB", "g ②")] == ["ab", "aB", "g ②"]


@pytest.mark.parametrize("names", [["#1 District", "Centre"], ["Centre", "# 2"], ["#1 District", "#2 District"]])
def test_a_row_that_starts_with_a_hash_is_data_if_it_has_the_shape(read, file, names):
    rows = "".join(f"{name},2020,{age},5\n# checked, by us, twice\n" for name in names for age in ("0-64", "65+"))
    content = f"# made up, 2020, 1, 2\nregion,year,age,male\n{rows}"
    assert [row[0] for row in read(content)[::2]] == names
    assert "shape of data" in read.notes
    assert read_table(file(content))["region"].tolist()[::2] == names


def test_a_hashed_id_keeps_its_row_where_a_number_is_blank(file):
    table = read_table(file("id,age,state\n#A-1,70,well\n# seen, twice\n#A-1,,lost\n"))
    assert table["state"].tolist() == ["well", "lost"]


def test_a_row_that_was_commented_out_is_left_out_with_a_note(read):
    assert read("year,sex,age,population\n# 2020,male,0+,4\n2020,male,0+,5\n") == [(2020, "male", "0+", 5)]
    assert "rows 2 start with # and were left out" in read.notes


def test_a_panel_is_the_same_in_capitals(file):
    generator = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat([f"#A-{i}" for i in range(90)], 2), "age": [70, 73] * 90})
    table["state"] = np.where((table["age"] > 70) & (generator.random(180) < 0.4), "dead", "well")
    table["group"] = np.repeat(["group ①", "group ②", "group ③"], 60)
    table["area"] = np.tile(np.repeat(["rural", "Rural", "urban"], 2), 30)
    text = table.to_csv(index=False)

    def fit(content, covariates):
        panel = pj.read_panel(file(content), id="id", time="age", state="state")
        return pj.fit_panel(panel, "well-dead", covariates=covariates)

    with collect_notes() as notes:
        fit(text, "area")
        plain, capitals = fit(text, "group"), fit(text.upper(), "group")
    assert any("Rural / rural" in note.text for note in notes)
    assert plain.statistics["people"] == 90 and plain.covariates.terms == ["group=group ②", "group=group ③"]
    assert capitals.parameters.estimate == pytest.approx(plain.parameters.estimate)


def test_a_care_setting_may_be_typed_with_full_width_brackets(china, file):
    home = "机构（养老院）"
    care = file(f"state,setting,share\n失能(重),{home},0.3\n失能(重),home,0.2\n")
    changes = {"care": {"file": care, "capacity": {"institution": None, home: 1e6}, "inflation": None}, "to": 2021}
    changes |= {"health": {"groups": {"失能（重）": ["dependent"]}}, "transitions": None, "state_mix": None}
    changes |= {"scenarios": {"moved": {"care_shifts": [{"from": home, "to": "home", "share": 0.5}]}}}
    assert set(china(changes | {"headline_year": None}).select("care_capacity_gap")["state"]) == {"机构(养老院)"}
