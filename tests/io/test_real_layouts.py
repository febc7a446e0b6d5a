"""What publishers' real files showed. The layouts are theirs; every figure is made up."""

import pytest
from typer.testing import CliRunner

from projection.cli.main import app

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


def test_a_year_of_zeros_has_no_figures(read):
    assert read("year,0-4,5+\n2010,0,0\n2011,0,90\n") == [(2011, "total", "0-4", 0), (2011, "total", "5+", 90)]
    assert "left out, such as 2010" in read.notes


def test_a_year_without_births_is_kept_and_pointed_out(read):
    rows = read("year,20-29,30-39\n2020,0.1,0.05\n2030,0.1,0.04\n2040,0,0\n", "fertility")
    assert [row[-1] for row in rows if row[0] == 2040] == [0, 0]
    assert "zero at every age in 2040" in read.notes


def test_short_names_of_limits_are_not_states(read):
    assert read("age,prev,lb,ub\n60+,0.2,0.1,0.3\n", "prevalence", year=2020)[0][-3:] == (0.2, 0.1, 0.3)


def test_versions_of_an_estimate_are_not_states(refusal):
    assert "--where version=a" in refusal("version,age,prev\na,60+,0.2\nb,60+,0.3\n", "prevalence", year=2020)


def test_years_as_the_unit_of_years_lived(read):
    text = """
        ;männlich;;;
        ;Sterbewahrscheinlichkeit [q(x)];;Bis zum Alter x+1 durchlebte Jahre [L(x)];
        ;Ziffer;Ziffer;Jahre;Jahre
        0 Jahre;0,004;e;99700;e
        1 Jahr;0,001;e;99550;e
    """
    assert read(text, "mortality", year=2020)[0][:4] == (2020, "male", "0", 0.004)


def test_survivors_under_a_title_that_names_life_expectancy(read):
    text = """
        Life expectancy and other elements of the life table
        Element,Number of survivors at age x (lx) 7
        Age group,2019
        0 years,100000
        1 year,99500
        2 years and over,99400
    """
    assert read(text, "mortality")[0] == (2019, "total", "0", 0.005)


def test_fertility_as_china_national_data_names_it(read):
    text = ",15-29岁育龄妇女的生育率(人口抽样调查),30-49岁育龄妇女的生育率(人口抽样调查)\n2020年,60,40\n"
    assert read(text, "fertility", unit="per 1000") == [(2020, "15-29", 0.06), (2020, "30-49", 0.04)]


@pytest.mark.parametrize(
    "text",
    [
        "Perioden;Geslacht;0 tot 5 jaar;5 jaar of ouder\n2024;Mannen;10;90\n",
        "KØN;ALDER;TID;INDHOLD\n1;0-4;2024K1;10\n1;5+;2024K1;90\n",
        "Alder,Kon,000008FQ 2024\n0-4,1,10\n5+,1,90\n",
        "ålder,kön,2024\n0-4 år,män,10\n5+ år,män,90\n",
    ],
    ids=["cbs", "denmark", "sweden_codes", "sweden_words"],
)
def test_dutch_and_scandinavian_populations(read, text):
    assert read(text) == [(2024, "male", "0-4", 10), (2024, "male", "5+", 90)]


@pytest.mark.parametrize(
    "text",
    [
        "region;2020 Døde;2020 Innflyttinger;2020 Nettoinnflytting\nVerdal;7;300;100\n",
        "indic_de,geo\\TIME_PERIOD\t2020\nCNMIGRAT,EL\t100\nCNMIGRATRT,EL\t0.5\nJAN,EL\t200000\n",
    ],
    ids=["norway", "eurostat"],
)
def test_net_migration_among_other_measures(read, text):
    assert sum(row[-1] for row in read(text, "migration")) == pytest.approx(100)


@pytest.mark.parametrize("text", ["age,{}\n0+,10\n", "year,sex,age,population\n{},total,0+,10\n"])
def test_a_month_that_may_be_a_decimal_year_is_noted(read, text):
    assert read(text.format("2024.06"))[0][0] == 2024
    assert "write it as 2024.060" in read.notes
    assert read(text.format("2024.060"))[0][0] == 2024.06


@pytest.mark.parametrize("last_row", ["", "Total;30;32;5;67\n"])
def test_the_advice_counts_the_people_of_unknown_sex(refusal, last_row):
    message = refusal(f"Idade;Masc;Fem;Ign;Total\n0-4;10;12;2;24\n5+;20;20;3;43\n{last_row}", year=2020)
    assert "unknown sex, 5 in all" in message
    assert "--label sex:total=omit" in message


def test_a_month_is_noted_in_a_long_tidy_file(read):
    read("region,year,sex,age,population\n" + "".join(f"r{i},2024.06,total,0+,10\n" for i in range(1000)))
    assert "write it as 2024.060" in read.notes


def by_age(ages, values, heading="population"):
    return f"year,age,{heading}\n" + "".join(f"2020,{age},{value}\n" for age, value in zip(ages, values, strict=True))


def test_a_subtotal_that_cuts_across_the_groups_is_left_out(read):
    table = by_age(["0-14", "15-19", "20+", "Under 18", "18+", "Total population"], [30, 10, 60, 36, 64, 100])
    assert [row[2] for row in read(table)] == ["0-14", "15-19", "20+"]


def test_a_lone_part_of_a_group_of_counts_means_lost_rows(refusal):
    assert "ages 10-14 are missing" in refusal(by_age(["0-4", "5-14", "5-9", "15+"], [10, 20, 11, 70]))


def test_999_is_the_total_only_if_it_adds_up(read, refusal):
    assert len(read(by_age(["0", "1+", "999"], [10, 90, 100]))) == 2
    assert "the sum of its ages" in refusal(by_age(["0", "1+", "999"], [10, 90, 3]))


def test_ages_from_one_to_eighteen_are_codes(refusal):
    assert "--label age:1=AGE" in refusal(by_age(range(1, 19), range(500, 518)))


MOTHERS = ["15-24", "25-34", "35-49"]


def test_fertility_that_can_only_be_per_thousand(read):
    assert read(by_age(MOTHERS, [30.5, 100.5, 20.5], "asfr"), "fertility")[0] == (2020, "15-24", 0.0305)
    assert "per 1,000" in read.notes


@pytest.mark.parametrize(
    "table",
    [
        by_age(MOTHERS, [30, 100, 20], "asfr"),
        by_age(MOTHERS, [30.5, 100.5, 20.5], "value"),
        by_age(MOTHERS, [15.5, 40.5, 10.5], "asfr"),
        "Fertility: births (thousands)\n" + by_age(MOTHERS, [30.5, 100.5, 20.5], "value"),
    ],
    ids=["whole", "unnamed", "per 100 is credible", "thousands"],
)
def test_fertility_that_may_be_something_else_is_asked_about(refusal, table):
    assert "above 1" in refusal(table, "fertility")


def test_the_first_age_is_not_lost_to_an_unknown_word(refusal):
    table = "year,Fertility rate of xyz 15-24,25-34,35-49\n2020,0.03,0.1,0.02\n"
    assert "is not understood" in refusal(table, "fertility")


@pytest.mark.parametrize("header", ["Age,Number", "Age,Persons", "Age,Population (number)"])
def test_a_heading_that_only_counts_does_not_undo_the_titles_thousands(read, header):
    assert read(f"Population 2020 (numbers in thousands)\n{header}\n0-4,110\n5+,900\n")[0][-1] == 110_000


def test_immigration_is_not_net_migration(refusal):
    assert "one direction" in refusal("Immigration by age\n" + by_age(["0-4", "5+"], [10, 90], "value"), "migration")


def test_several_months_of_a_year_are_asked_about(refusal):
    assert "--label year:DATE=omit" in refusal("연령별,2024.06,2024.12\n0-4,110,111\n5+,900,901\n")


def test_a_part_that_has_its_own_total_is_not_the_total(read, refusal):
    rows = "".join(f"2020,{age},{{0}},100\n2020,{age},Swiss,70\n" for age in ("0-4", "5+"))
    table = "year,age,Nationality,value\n" + rows
    assert read(table.format("Nationality - Total"))[0][-1] == 100
    assert "--where" in refusal(table.format("Foreigners - total"))


def test_points_mark_thousands_beside_many_whole_numbers(read):
    values = ["1.441", 861, 523, 300, 77, 12]
    table = by_age(["0", "1", "2", "3", "4", "5+"], values, "saldo migratorio").replace(",", ";")
    assert read(table, "migration")[0][-1] == 1441


def test_a_header_printed_again_in_another_case(read):
    assert len(read("Age Group,Male\n0-4,110\n5+,900\nAge group,Male\n0+,1010\n", year=2020)) == 2


def test_a_percentage_in_a_title_is_not_a_unit(read):
    table = "Life table functions at 2.3 percent interest\n" + by_age(["0", "1"], [0.005, 0.0004], "q(x)")
    assert read(table, "mortality")[0][-1] == 0.005


def test_ages_that_each_end_where_the_next_starts(read):
    rows = read(by_age(["60～", "70～", "80～", "90～"], [40, 30, 20, 10]))
    assert [row[2] for row in rows] == ["60-69", "70-79", "80-89", "90+"]


def test_the_advice_about_a_total_holds_for_one_in_words(read, refusal):
    table = by_age(["0-4", "5+", "Population totale"], [10, 90, 105])
    assert "--label age:total=omit" in refusal(table)
    assert len(read(table, labels={"age": {"total": "omit"}})) == 2


@pytest.mark.parametrize("header", ["Âge;H;F", "Edad;H;M"])
def test_h_for_men_in_a_heading(read, header):
    assert read(f"{header}\n0-4;110;100\n5+;900;950\n", year=2020)[0] == (2020, "female", "0-4", 100)


def test_places_under_an_unknown_heading_are_not_dropped_for_their_sum(refusal):
    places = {"Aba": 60, "Obo": 40, "Ulu": 100}
    rows = "".join(f"2020,{age},{name},{count}\n" for age in ("0-4", "5+") for name, count in places.items())
    assert "--column region=xyz" in refusal("year,age,xyz,population\n" + rows)


@pytest.mark.parametrize("heading", ["No limitation {}", "{} No limitation", "Share - No limitation - Age: {}"])
def test_a_state_beside_an_age_keeps_all_its_words(read, heading):
    table = f"year,{heading.format('60-64')},{heading.format('65+')}\n2020,0.8,0.6\n"
    assert [row[2:] for row in read(table, "prevalence")] == [
        ("60-64", "No limitation", 0.8),
        ("65+", "No limitation", 0.6),
    ]


def test_a_wide_group_of_rates_that_is_only_partly_split_can_be_left_out(read, refusal):
    headings = (
        f"Prevalence - Dementia - Sex: Both - Age: {age} (Percent)"
        for age in ("65 to 69", "70 to 74", "60-74", "All Ages")
    )
    table = f"Entity,Code,Year,{','.join(headings)}\nAlbania,ALB,2017,1,2,4,0.7\nAlgeria,DZA,2017,2,3,5,0.4\n"
    assert "--label age:60-74=omit" in refusal(table, "prevalence")
    rows = read(table, "prevalence", labels={"age": {"60-74": "omit"}})
    assert rows[0] == ("Albania", 2017, "total", "65-69", "Dementia", 0.01) and len(rows) == 4


def test_a_blank_label_can_be_given_a_meaning(file):
    arguments = [
        "read",
        str(file("year,sex,age,population\n2020,,0+,30\n2020,M,0+,10\n2020,F,0+,20\n")),
        "--kind=population",
    ]
    assert "--label sex:=SEX" in CliRunner().invoke(app, arguments).stderr
    printed = CliRunner().invoke(app, [*arguments, "--label", "sex:=total"]).stdout
    assert printed.split()[1:] == ["2020,female,0+,20", "2020,male,0+,10"]


def test_arrivals_and_departures_are_not_offered_as_net_migration(refusal):
    message = refusal("year,age,Arrivals,Departures\n2020,0-4,30,10\n2020,5+,90,20\n", "migration")
    assert "one direction" in message and "--column" not in message


def test_ages_that_only_look_like_codes_can_be_confirmed(read):
    assert len(read(by_age(list(map(str, range(1, 18))), [500] * 17), labels={"age": {"1": "1"}})) == 17
