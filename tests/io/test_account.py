"""Every row and column is used or set aside for a reason, and a label settles one that is not understood."""

import pytest
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app
from projection.io.layout import tidy_csv

TABLE = """People in 2020
Code,Age,Male,Female,Total,Sex ratio,zzz
A,Total,30,70,100,43,1
A,0-59,10,30,40,33,1
A,60+,20,40,60,50,1
A,Median age,40,44,42,,
Source: made up
"""


def test_explain_gives_every_row_and_column_its_fate(file):
    path = file(TABLE)
    result = CliRunner().invoke(app, ["read", str(path), "--kind", "population", "--explain"])
    assert [line.removeprefix(f"{path}, ") for line in result.stderr.splitlines() if line.startswith(str(path))] == [
        "row 1: a title",
        "row 2: the header",
        "row 3: set aside: a total or subtotal of the ages, an unknown age, or blank",
        "rows 4 to 5: used",
        "row 6: set aside: 'Median age' is another measure",
        "row 7: set aside: a remark or a footnote",
        "column 1 'Code': set aside: a code, a note or a label that is not needed",
        "column 2 'Age': the age",
        "columns 3 'Male' to 4 'Female': used",
        "column 5 'Total': set aside: the total of the sexes, which was checked",
        "column 6 'Sex ratio': set aside: another measure",
        "column 7 'zzz': set aside: not understood, and not needed",
    ]
    assert "zzz are not understood" in result.stderr
    assert len(result.stdout.splitlines()) == 5


@pytest.mark.parametrize(
    ("table", "key", "text", "ours"),
    [
        ("year,sex,Neugeborene,1-59,60+\n2020,male,1,2,3\n", "age", "Neugeborene", 0),
        ("year,sex,0,1-59,60 ja yli\n2020,male,1,2,3\n", "age", "60 ja yli", "60+"),
        ("year,sex,0,1 ja 59,60+\n2020,male,1,2,3\n", "age", "1 ja 59", "1-59"),
        ("year,male 0,male 1-59,male 60 ja yli\n2020,1,2,3\n", "age", "60 ja yli", "60+"),
        ("year,age,male\n2020,Neugeborene,1\n2020,1-59,2\n2020,60+,3\n", "age", "Neugeborene", "0"),
        ("indicator,2020\nMen 0,1\nMen 1-59,2\nMen 60 ja yli,3\n", "age", "60 ja yli", "60+"),
        ("year,age,sex,value\n2020,0,Miehet,1\n2020,1-59,Miehet,2\n2020,60+,Miehet,3\n", "sex", "Miehet", "male"),
        ("year,age,male,Naiset\n2020,0,1,7\n2020,1-59,2,8\n2020,60+,3,9\n", "sex", "Naiset", "omit"),
        ("age,sex,2019,vuosi 20\n0,male,7,1\n1-59,male,8,2\n60+,male,9,3\n", "year", "vuosi 20", 2020),
    ],
)
def test_an_unknown_label_stops_the_reading_until_it_is_given_a_meaning(read, refusal, table, key, text, ours):
    assert f"{key}:{text}={key.upper()}" in refusal(table)
    rows = read(table, labels={key: {text: ours}}, year=2020)
    assert rows == [(2020, "male", "0", 1), (2020, "male", "1-59", 2), (2020, "male", "60+", 3)]


def test_labels_reach_sections_and_sheets(read):
    labels = {"sex": {"Miehet": "male", "Naiset": "female"}}
    book = {"Miehet": [["age", 2020], ["0+", 1]], "Naiset": [["age", 2020], ["0+", 2]]}
    for table in ("age,2020\nMiehet\n0+,1\nNaiset\n0+,2\n", book):
        assert read(table, labels=labels) == [(2020, "female", "0+", 2), (2020, "male", "0+", 1)]


def test_a_meaning_must_be_one_of_ours(refusal):
    assert "cannot mean 'young'" in refusal(TABLE, labels={"age": {"0-59": "young"}})
    assert "Did you mean 'age'" in refusal(TABLE, labels={"ages": {"0-59": "0"}})


def test_rows_before_the_first_section_belong_to_the_title(read, refusal):
    assert [row[1] for row in read("Males\nage,2020\n0+,1\nFemales\n0+,2\n")] == ["female", "male"]
    assert [row[0] for row in read("In 2019\nage,male\n0+,1\n2020\n0+,2\n")] == [2019, 2020]
    assert "only some of the rows" in refusal("age,male\n0+,1\n2020\n0+,2\n")


@pytest.mark.parametrize(
    ("table", "place"),
    [
        ("age,Aland,Borea\n0+,1,2\n", "headings"),
        ("age,value\nAland\n0+,1\nBorea\n0+,2\n", "section"),
        ({"Aland": [["age", "value"], ["0+", 1]], "Borea": [["age", "value"], ["0+", 2]]}, "sheet"),
    ],
)
def test_regions_that_are_not_in_a_column(read, refusal, table, place):
    assert f"--column region={place}" in refusal(table, year=2020)
    assert [(row[0], row[-1]) for row in read(table, year=2020, columns={"region": place})] == [
        ("Aland", 1),
        ("Borea", 2),
    ]


def test_numbers_that_cannot_be_what_they_are_taken_for(read, refusal):
    def men(heading, *values):
        return f"year,sex,age,{heading}\n" + "".join(f"2020,male,{i},{each}\n" for i, each in enumerate(values))

    survivors = men("value", 100000, 99000, 49500)
    assert [row[2:] for row in read(survivors, "mortality")] == [("0", 0.01), ("1", 0.5), ("2+", 1)]
    assert "survivors" in refusal(survivors)
    assert "survivors" in refusal(survivors, "mortality", unit="qx per 100000")
    assert "rise" in refusal(men("lx", 100000, 99000, 99500), "mortality")
    assert "shares of a total" in refusal(men("population", 20.5, 30.3, 49.2))
    assert "0.03 children" in refusal("year,age,asfr\n2020,15-29,0.001\n2020,30-44,0.001\n", "fertility")
    pooled = "period,sex,age,deaths,population\n2015-2019,male,60-79,{},1000\n"
    assert read(pooled.format(25), "mortality")[0][3] == 25
    assert "per period" in refusal(pooled.format(125), "mortality")
    assert read(pooled.format(125), "mortality", unit="per period")[0][3] == 25


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("B,", "007,"),
        ("B,", "B①,"),
        ("B,", "# B,"),
        ("B,", "a,"),
        ("2020,", "2020 (provisional),"),
        ("2020,", "Total,"),
        ("2020,", "2015-2020,"),
        (",female,", ",F,"),
        ("60+,4,50", "60+,,50"),
        ("60+,4,50", "60+,4 p,50"),
        ("60+,4,50", "60+,inf,50"),
        ("60+,4,50", "60+,4,50,000"),
        ("60+,4,50", "60+,0.30000000000000004,50"),
        ("A,2019,female,0-59", "A,2019,female,0-59,1"),
        ("A,2019,male", "\nA,2019,male"),
        ("A,2020,male,60+", "A,2020,male,"),
    ],
)
def test_the_quick_way_for_tidy_files_agrees_with_the_general_one(file, monkeypatch, old, new):
    keys = [f"{region},{year},{sex}" for region in "AB" for year in (2019, 2020) for sex in ("female", "male")]
    rows = "".join(f"{key},0-59,1,200.25\n{key},60+,4,50\n" for key in keys)
    path = file("region,year,sex,age,deaths,exposure\n" + rows.replace(old, new))

    def outcome():
        with pj.collect_notes() as notes:
            try:
                return pj.read_tidy(path, "mortality").to_csv(), notes
            except pj.InputError as error:
                return str(error)

    general = outcome()
    monkeypatch.setattr(tidy_csv, "LEAST_BYTES", 0)
    if not old:
        monkeypatch.setattr("projection.io.layout.records.open_sheets", None)
    assert outcome() == general


@pytest.mark.parametrize(
    ("kind", "table", "words"),
    [
        ("population", "Population (% of total)\nage,2020\n0-14,20\n15-64,60\n65+,20\n", "shares of a total"),
        ("population", "year,age,value,unit\n2020,0+,15,tusen\n", "'tusen', that is not known"),
        ("mortality", "year,age,mx\n2020,20-24,0.7\n2020,25-29,0.8\n", "mx per 1000"),
        ("mortality", "measure,age,cause,metric,year,val\nDeaths,70+,Dementia,Rate,2021,50\n", "all causes"),
        ("fertility", "year,age,asfr\n2020,25-29,0.37\n2020,30-34,0.49\n", "--unit 5"),
    ],
)
def test_numbers_on_another_scale_or_of_another_thing_are_refused(refusal, kind, table, words):
    assert words in refusal(table, kind)


def test_the_highest_real_fertility_is_accepted(read):
    rates = zip(range(15, 50, 5), (0.15, 0.36, 0.48, 0.38, 0.25, 0.12, 0.05), strict=True)
    rows = read("year,age,asfr\n" + "".join(f"1985,{age}-{age + 4},{rate}\n" for age, rate in rates), "fertility")
    assert rows[2] == (1985, "25-29", 0.48)
