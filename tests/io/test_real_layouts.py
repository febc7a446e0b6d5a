"""What publishers' real files showed. The layouts are theirs; every figure is made up."""

import pytest

WPP = 'Variant,"Region, subregion, country or area *",Country code,Year,0-4,5+\nEstimates,Aruba,533,2020,{},{}\n'
BIRTHS = "year,sex,age,value\n" + "".join(f"2020,{sex},{age},{{}}\n" for sex in "MF" for age in ("15-29", "30-49"))
WOMEN = "year,sex,age,population\n2020,female,15-29,100000\n2020,female,30-49,100000\n"


def test_whole_numbers_in_a_wpp_workbook_are_thousands(read):
    assert read(WPP.format(6, 100))[0] == (2020, "total", "0-4", 6000)


@pytest.mark.parametrize(
    "text",
    [WPP.format(6, 2_000_000), "Location,Time,AgeGrp,PopMale\nAruba,2020,0-4,6\nAruba,2020,5+,100\n"],
    ids=["workbook", "csv"],
)
def test_wpp_counts_that_seem_converted_are_persons_with_a_finding(read, text):
    assert read(text)[0][-1] == 6
    assert "--unit thousands" in read.notes


def test_births_of_boys_and_girls_are_added_up(read, file):
    women = file(WOMEN, "women.csv")
    rates = read(BIRTHS.format(4200, 2100, 4000, 2000), "fertility", exposure=women)
    assert rates == [(2020, "15-29", 0.082), (2020, "30-49", 0.041)]


def test_births_to_fathers_are_not_added_to_those_to_mothers(read, file):
    women = file(WOMEN, "women.csv")
    rates = read(BIRTHS.format(2500, 3500, 4000, 2000), "fertility", exposure=women)
    assert rates == [(2020, "15-29", 0.04), (2020, "30-49", 0.02)]


def test_births_alone_are_not_given_a_unit(refusal):
    assert "--exposure FILE" in refusal(BIRTHS.format(4200, 2100, 4000, 2000), "fertility")


def test_a_code_column_and_one_row_that_names_women(read):
    text = """
        Measure,Age,ASGS_2011,Region,Time,Value
        Births,15 - 49,6,Tasmania,2017,50
        Female population,15 - 49,6,Tasmania,2017,1000
    """
    assert read(text, "fertility") == [(2017, "15-49", 0.05)]


def test_rates_by_age_under_the_name_of_their_total(read):
    text = "year,level_1,level_2,value\n2020,Total Fertility Rate,15-29,0.06\n2020,Total Fertility Rate,30-49,0.04\n"
    assert read(text, "fertility") == [(2020, "15-29", 0.06), (2020, "30-49", 0.04)]


def test_a_row_with_no_year_and_no_numbers_is_a_heading(read):
    text = "Location,Code,Time,0-4,5+\nAsia,935,,,\nIndia,356,2015,10,90\nIndia,356,2020,11,95\n"
    assert len(read(text)) == 4


@pytest.mark.parametrize(
    "text",
    [
        "Age,Year at 30 June,Value\n0-4,2024,10\n5+,2024,90\n",
        "Age,2024.06\n0-4,10\n5+,90\n",
        "Deutschland;\n;Stichtag\n;31.12.2024\nunter 5 Jahre;10\n5 Jahre und mehr;90\n",
        "Age,Time,Value\nPopulation (hist&proj)  00-04,2024,10\nPopulation (hist&proj)  05+,2024,90\n",
    ],
    ids=["stats_nz", "kosis_month", "destatis_one_date", "oecd"],
)
def test_years_and_ages_as_publishers_write_them(read, text):
    assert read(text) == [(2024, "total", "0-4", 10), (2024, "total", "5+", 90)]


def test_datasus_sexes(read):
    assert read("Idade;Masc;Fem;Ign\n0+;10;12;1\n", year=2020) == [(2020, "female", "0+", 12), (2020, "male", "0+", 10)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("阿坝", "gbk"), ("海淀", "gbk"), ("Москва", "cp1251"), ("서울", "cp949")]
)
@pytest.mark.parametrize("years", [1, 20])
def test_one_name_decides_the_code_page_however_often_it_comes(read, name, encoding, years):
    rows = "".join(f"{region},{2000 + year},0+,10\n" for region in (name, "Other") for year in range(years))
    assert read(f"region,year,age,population\n{rows}".encode(encoding))[0][0] == name
