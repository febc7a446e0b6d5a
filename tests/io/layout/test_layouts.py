"""One table in many layouts gives the same numbers."""

import datetime

PAIR = [
    (2020, "female", "0-59", 30),
    (2020, "female", "60+", 40),
    (2020, "male", "0-59", 10),
    (2020, "male", "60+", 20),
]


def test_sex_and_year_inside_headings(read):
    assert read("age,male_2020,female_2020\n0-59,10,30\n60+,20,40\n") == PAIR
    assert read("年龄,2020年男性人口,2020年女性人口\n0-59,10,30\n60+,20,40\n") == PAIR


def test_an_empty_corner(read):
    assert read(",Male,Female\n0-59,10,30\n60+,20,40\n", year=2020) == PAIR


def test_sections(read):
    assert read("Age,2020\nMales\n0-59,10\n60+,20\nFemales\n0-59,30\n60+,40\n") == PAIR
    assert read("Age,2020\nTotal,100\n0-59,40\n60+,60\nMale,30\n0-59,10\n60+,20\nFemale,70\n0-59,30\n60+,40\n") == PAIR


def test_panels_side_by_side(read):
    assert read("年龄,男,女,年龄,男,女\n0-59,10,30,60+,20,40\n", year=2020) == PAIR


def test_a_sheet_for_each_sex(read, refusal):
    book = {"Males": [["age", 2020], ["0-59", 10], ["60+", 20]], "Females": [["age", 2020], ["0-59", 30], ["60+", 40]]}
    assert read(book) == PAIR
    assert read(book, sheet="males") == read(book, sheet=1) == PAIR[2:]
    assert "Did you mean 'Males'" in refusal(book, sheet="Male")
    assert "--sheet urban" in refusal({"urban": book["Males"], "rural": book["Females"]})


def test_year_and_sex_from_the_title(read, refusal):
    assert read("Male population, 2020\nLast updated 3 May 2024\nage,number\n0-59,10\n60+,20\n") == PAIR[2:]
    assert "title" in read.notes
    assert "--year" in refusal("Population\nLast updated 3 May 2024\nage,male\n0-59,10\n60+,20\n")
    assert read("Population in 2020\nage,male\n0-59,10\n60+,20\n", year=2010)[0][0] == 2010
    assert "title names the year 2020" in read.notes


def test_dates_in_place_of_ages(read, refusal):
    ages = ["0-4", datetime.date(2024, 5, 9), datetime.date(2014, 10, 1), "15+"]
    expected = [(2020, "male", age, 7) for age in ("0-4", "5-9", "10-14", "15+")]
    assert read({"a": [["age", "male"], *([age, 7] for age in ages)]}, year=2020) == expected
    assert read({"a": [["year", "sex", *ages], [2020, "male", 7, 7, 7, 7]]}) == expected
    assert "2024-05-09" in read.notes
    assert "row 3: the age '7-Mar' is a date" in refusal("age,male\n0-4,1\n7-Mar,2\n", year=2020)


def test_other_conventions_for_age_groups(read):
    assert [row[2] for row in read("age,male\n0,1\n1,2\n5,3\n10,4\n15,5\n", year=2020)] == [
        "0",
        "1-4",
        "5-9",
        "10-14",
        "15+",
    ]
    assert [row[2] for row in read("age,male\n0-1,1\n1-5,2\n5-10,3\n10+,4\n", year=2020)] == ["0", "1-4", "5-9", "10+"]
    assert "were read as" in read.notes


def test_mapping_filtering_and_selecting(read, refusal):
    table = "t,who,band,kind,n\n2020,F,0+,urban,1\n2020,F,0+,rural,2\n2021,F,0+,urban,3\n2021,F,0+,rural,4\n"
    columns = {"year": "t", "age": "band", "population": "n"}
    assert "--where kind=urban" in refusal(table, columns=columns)
    assert read(table, columns=columns, where={"kind": "Rural"}, year=2021) == [(2021, "female", "0+", 4)]
    assert len(read(table, columns={**columns, "region": "kind"}, year=[2020, 2021])) == 4
    assert "It holds urban, rural" in refusal(table, columns=columns, where={"kind": "town"})
    assert "Did you mean 'band'" in refusal(table, columns={"age": "bands"})
    assert "Did you mean 'population'" in refusal(table, columns={"populaton": "n"})
    assert "no year 1999" in refusal(table, columns=columns, year=1999)
    assert "Did you mean 'year'" in refusal(table, years=2020)


def test_a_file_with_no_header(read, refusal):
    table = "0,99,10,30\n1+,99,20,40\n"
    assert "no header row" in refusal(table)
    assert read(table, year=2020, columns={"age": 1, "male": 3, "female population": 4})[0] == (2020, "female", "0", 30)
