"""Publishers' layouts, typed with made-up figures, and then their real files."""

# The tables keep their publishers' long lines.
# ruff: noqa: E501

import numpy as np
import pytest

from projection.io.read import read_mortality, read_population, read_prevalence
from projection.lifetable.regroup import prepare_mortality
from projection.lifetable.table import life_expectancy


def test_census_deaths_with_three_measures(read):
    rows = [
        ["6-4  全国分年龄、性别的死亡人口状况(2019.11.1-2020.10.31)"],
        ["单位：人、‰"],
        ["年  龄", "平均人口", "", "", "死亡人口", "", "", "死亡率", "", ""],
        ["", "合计", "男", "女", "合计", "男", "女", "合计", "男", "女"],
        ["总  计", 3600, 1500, 2100, 45, 23, 22, 12.5, 15.33, 10.48],
        ["0-1岁", 3000, 1300, 1700, 5, 3, 2, 1.67, 2.31, 1.18],
        [0, 1000, 400, 600, 4, 2, 2, 4, 5, 3.33],
        [1, 2000, 900, 1100, 1, 1, "", 0.5, 1.11, ""],
        ["2岁及以上", 600, 200, 400, 40, 20, 20, 66.67, 100, 50],
    ]
    table = read({"Sheet1": rows}, "mortality")
    assert table[:2] == [(2020, "female", "0", 2, 600), (2020, "female", "1", 0, 1100)]
    assert len(table) == 6


def test_census_provinces_with_ages_across(read):
    rows = [
        ["1-7 各地区分年龄、性别的人口"],
        ["地  区", "合计", "", "", "", "0岁", "", "", "1岁及以上", ""],
        ["", *["小计", "男", "女"] * 3],
        ["全  国", 36, 16, 20, 14, 6, 8, 22, 10, 12],
        ["北  京", 10, 4, 6, 3, 1, 2, 7, 3, 4],
        ["天  津", 26, 12, 14, 11, 5, 6, 15, 7, 8],
    ]
    table = read({"Sheet1": rows}, year=2020)
    assert [row[4] for row in table] == [2, 4, 1, 3, 6, 8, 5, 7]
    assert table[0][:4] == ("北京", 2020, "female", "0")


def test_census_health_by_province(read):
    rows = [
        ["8-1 各地区分性别、健康状况的60岁及以上老年人口"],
        ["地区", "60岁及以上人口", "", "", "健  康", "", "", "生活不能自理"],
        ["", *["小计", "男", "女"] * 3],
        ["北京", 300, 100, 200, 240, 90, 150, 60, 10, 50],
    ]
    assert read({"Sheet1": rows}, "prevalence", year=2020)[:2] == [
        (2020, "female", "60+", "健康", 0.75, 200),
        (2020, "female", "60+", "生活不能自理", 0.25, 200),
    ]


def test_yearbook_in_ten_thousands_with_bilingual_headings(read):
    table = "2020年人口\n单位：万人\n年龄,人口数,男,女,占总人口比重(%),男,女\nAge,Population,Male,Female,Percentage,Male,Female\n"
    table += "0-59,3.5,1.5,2,70,30,40\n60+,1.5,0.5,1,30,10,20\n"
    assert [row[3] for row in read(table)] == [20000, 10000, 15000, 5000]


def test_hmd_periods_and_territory(read):
    header = "Utopia, {}\tLast modified: 1 Jan 2020\n\n  Year   Age   Female   Male   Total\n"
    rates = (
        header.format("Death rates (period 5x5)")
        + "  1950-1954  0  0.05  0.06  0.055\n  1950-1954  1+  0.02  .  0.02\n"
    )
    assert read(rates, "mortality")[0] == (1952, "female", "0", 0.05)
    people = header.format("Population size") + "  1925-  0+  1.25  2.25  3.50\n  1925+  0+  3.25  4.25  7.50\n"
    assert read(people) == [(1925, "female", "0+", 3.25), (1925, "male", "0+", 4.25)]


def test_wpp_workbook(read, refusal):
    def sheet(variant):
        return [
            ["United Nations"],
            ["World Population Prospects 2019"],
            ["File POP/7-2: Male population by five-year age group, region, subregion and country, 1950-2100 (thousands)"],
            ["© August 2019 by United Nations"],
            [],
            ["", "", "", "", "", "", "Male population by five-year age group (thousands)"],
            ["Index", "Variant", "Region, subregion, country or area *", "Country code", "Type",
             "Reference date (as of 1 July)", "0-4", "5-9", "10+"],
            [1, variant, "Utopia", 1, "Region", 2020, 1.5, "2 000", 3],
            [2, variant, "Groups", 2, "Label/Separator", 2020, "...", "...", "..."],
        ]  # fmt: skip

    book = {"ESTIMATES": sheet("Estimates"), "HIGH": sheet("High"), "NOTES": [["Notes"], ["(a) None"]]}
    assert "--sheet ESTIMATES" in refusal(book | {"MEDIUM": sheet("Medium variant")})
    assert read(book) == [(2020, "male", "0-4", 1500), (2020, "male", "5-9", 2e6), (2020, "male", "10+", 3000)]


def test_wpp_life_table_and_fertility(read):
    header = "LocID,Location,VarID,Variant,Time,MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,Lx,ex\n"
    lines = [
        f"1,Utopia,2,Medium,2015-2020,2018,1,Male,{a},{a},5,0.0{i + 1},0.1,0.9,9,9,9\n"
        for i, a in enumerate([0, 1, 5, 10])
    ]
    assert read(header + "".join(lines), "mortality")[-1] == (2017.5, "male", "10+", 0.04)
    fertility = "LocID,Location,Variant,Time,AgeGrp,ASFR,PASFR,Births\n1,U,Medium,2020,15-19,25.5,9,7.1\n1,U,High,2020,15-19,30,9,8.2\n"
    assert read(fertility, "fertility") == [(2020, "15-19", 0.0255)]


def test_undata(read):
    header = '"Country or Area","Year","Area","Sex","Age","Record Type","Source Year","Value","Value Footnotes"\n'
    ages = {"Total": 110, "0": 10, "0 - 4": 50, "1 - 4": 40, "5 +": 50, "Unknown": 10}
    lines = [
        f'"Utopia","2020","{area}","Male","{age}","Census","2021","{count * share}","1,2"\n'
        for area, share in (("Total", 2), ("Urban", 1))
        for age, count in ages.items()
    ]
    footer = '\n"footnoteSeqID","Footnote"\n"1","Census of 2020."\n"2","De jure."\n'
    assert read(header + "".join(lines) + footer) == [
        (2020, "male", "0", 22),
        (2020, "male", "1-4", 88),
        (2020, "male", "5+", 110),
    ]
    assert "20 people of unknown age" in read.notes


def test_eurostat_tsv(read):
    ages = {"TOTAL": "60 \t70 p", "UNK": "0 \t: ", "Y1": ": \t20 p", "Y_LT1": "10 \t15 p", "Y_OPEN": "50 b\t35 p"}
    table = "freq,unit,age,sex,geo\\TIME_PERIOD\t2019 \t2020 \n" + "".join(
        f"A,NR,{a},F,AT\t{v}\n" for a, v in ages.items()
    )
    assert [row[2:] for row in read(table)] == [("0", 10), ("1+", 50), ("0", 15), ("1", 20), ("2+", 35)]
    life = "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2020\n"
    life += "".join(f"A,{name},M,Y_GE85,AT\t{v}\n" for name, v in (("DEATHRATE", 0.2), ("LIFEXP", 5), ("PROBSURV", 0)))
    assert read(life, "mortality") == [(2020, "male", "85+", 0.2)]


def test_eurostat_sdmx_csv(read):
    table = "DATAFLOW,LAST UPDATE,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    table += "ESTAT:DEMO(1.0),01/02/24 23:00:00,A,THS,Y_LT5,F,AT,2020,1.5,\nESTAT:DEMO(1.0),01/02/24 23:00:00,A,THS,Y_GE5,F,AT,2020,9,p\n"
    assert read(table) == [(2020, "female", "0-4", 1500), (2020, "female", "5+", 9000)]


def test_eurostat_workbooks(read):
    def old(sex, count):
        return [["GEO", "Utopia"], ["SEX", sex], ["UNIT", "Number"], [], ["AGE/TIME", "2020"], ["Less than 5 years", count],
                ["5 years or over", 9], [], ["Special value:"], [":", "not available"], []]  # fmt: skip

    def new(sex, count):
        return [["Data extracted on 01/02/2024 from [ESTAT]"], ["Dataset: ", "Population on 1 January by age and sex"], [],
                ["Time frequency", "", "Annual"], ["Unit of measure", "", "Number"], ["Sex", "", sex], [],
                ["TIME", "2019", "", "2020", ""], ["AGE (Labels)"], ["Less than 5 years", 7, "", count, "p"],
                ["5 years or over", 7, "b", 9], [], ["Special value"], [":", "not available"]]  # fmt: skip

    expected = [
        (2020, "female", "0-4", 2),
        (2020, "female", "5+", 9),
        (2020, "male", "0-4", 1),
        (2020, "male", "5+", 9),
    ]
    assert read({"Data": [["Population [demo_pjan]"], [], *old("Males", 1), *old("Females", 2)]}) == expected
    assert read({"Sheet 1": new("Males", 1), "Sheet 2": new("Females", 2)}, year=2020) == expected


def test_who_long_export(read):
    table = "IndicatorCode,Indicator,ParentLocation,Location,Period type,Period,Dim1 type,Dim1,Dim2 type,Dim2,FactValueNumeric,Value\n"
    for name, value in (
        ("nMx - age-specific death rate between ages x and x+n", 0.0123),
        ("lx - number of people left alive at age x", 9),
    ):
        table += "".join(
            f"L,{name},Africa,Utopia,Year,2019,Sex,Male,Age Group,{age},{value},{value:.2f}\n"
            for age in ("<1 year", "1+ years")
        )
    assert read(table, "mortality") == [(2019, "male", "0", 0.0123), (2019, "male", "1+", 0.0123)]


def test_ons_tables_side_by_side(read):
    rows = [["National life tables, period expectation of life, based on data for the years 2020-2022"],
            ["This worksheet contains two tables, presented horizontally with one blank column in between."],
            ["Males", "", "", "", "Females"], ["age", "mx", "qx", "", "age", "mx", "qx"],
            [0, 0.004, 0.004, "", 0, 0.003, 0.003], [1, 0.002, 0.002, "", 1, 0.001, 0.001]]  # fmt: skip
    assert read({"Contents": [["Contents"]], "2020-2022": rows}, "mortality") == [
        (2021, "female", "0", 0.003), (2021, "female", "1", 0.001), (2021, "male", "0", 0.004), (2021, "male", "1", 0.002),
    ]  # fmt: skip


def test_cdc_wonder_with_totals(read):
    table = """
        "Notes"\t"State"\t"State Code"\t"Gender"\t"Gender Code"\t"Ten-Year Age Groups"\t"Ten-Year Age Groups Code"\tDeaths\tPopulation\tCrude Rate
        \t"Ohio"\t"39"\t"Female"\t"F"\t"< 1 year"\t"1"\t5\t1000\tUnreliable
        \t"Ohio"\t"39"\t"Female"\t"F"\t"1+ years"\t"1+"\t90\t9000\t1000.0
        "Total"\t"Ohio"\t"39"\t"Female"\t"F"\t\t\t95\t10000\t950.0
        "Total"\t"Ohio"\t"39"\t\t\t\t\t95\t10000\t950.0
        "Total"\t\t\t\t\t\t\t95\t10000\t950.0
        "---"
        "Dataset: Underlying Cause of Death, 1999-2020"
        "1. Rates are per 100,000."
    """
    assert read(table, "mortality", year=2020) == [(2020, "female", "0", 5, 1000), (2020, "female", "1+", 90, 9000)]


@pytest.fixture
def formats(shared):
    return shared / "data" / "formats"


@pytest.mark.parametrize("name", ["nbs_2010_table2-1.xls", "nbs_2010_table3-1.xls"])
def test_census_workbooks(formats, tidy, name):
    population = read_population(formats / name, year=2010)
    assert (population.size, population.sum()) == (202, 1_332_810_869)
    assert (population == tidy("china/census_population_2010.csv")["population"]).sum() == 202


def test_census_deaths_without_a_header(formats, refusal, tidy):
    path = formats / "nbs_2010_table6-4_no_header.csv"
    assert "no header row" in refusal(path, "mortality")
    columns = {"age": 1, "male exposure": 3, "female exposure": 4, "male deaths": 6, "female deaths": 7}
    deaths = read_mortality(path, year=2010, columns=columns)["deaths"]
    np.testing.assert_array_equal(deaths, tidy("china/census_deaths_2010_2020.csv")["deaths"].sel(year=[2010]))


def test_census_health_fragment(formats):
    health = read_prevalence(formats / "nbs_2010_table8-2_fragment.txt", year=2010)
    assert health["state"].values.tolist() == ["健康", "基本健康", "不健康,但生活能自理", "生活不能自理"]
    assert health["age"].values.tolist() == [*map(str, range(60, 70)), "70-74"]
    np.testing.assert_allclose(health["proportion"].sum("state"), 1)


def test_life_expectancies_are_not_mortality(formats, refusal):
    message = refusal(formats / "eurostat_demo_mlexpec.tsv.gz", "mortality")
    assert "life expectancies" in message
    assert "mx or qx" in message


@pytest.mark.parametrize(
    ("name", "options", "published", "tolerance"),
    [
        ("GBR_fltper_1x1.txt", {"year": 1922}, 58.85, 0.02),
        ("ons_life_tables.xlsx", {"year": "2017-2019", "sex": "male"}, 79.37, 0.02),
    ],
)
def test_life_tables_give_their_own_life_expectancy(formats, name, options, published, tolerance):
    mortality = prepare_mortality(read_mortality(formats / name, **options))
    assert life_expectancy(mortality).item() == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "kind", "count", "first"),
    [
        ("formats/BEL_Population.txt", "population", 177 * 2 * 111, (1841, "female", "0", 60433.69)),
        ("formats/CAN_Mx_5x1.txt", "mortality", 91 * 2 * 24, (1921, "female", "0", 0.105821)),
        ("formats/cdc_wonder_deaths.txt", "mortality", 5 * 22, (2018, "total", "0")),
        ("formats/eurostat_demo_pjan.xlsx", "population", 39031, ("Belgium", 2012, "female", "0", 62808)),
        ("formats/who_life_table_nigeria.csv", "mortality", 2 * 19, (2019, "female", "0", 0.070843675)),
        ("formats/wpp2019_population.csv", "population", 20853 * 2, ("Afghanistan", 2016, "female", "0-4", 2690807)),
        ("formats/wpp2019_population.xlsx", "population", 251 * 15 * 21, ("WORLD", 1950, "total", "0-4", 338496583)),
        ("china/census_health_60plus_2010.csv", "prevalence", 31 * 8, ()),
        ("china/census_population_provinces.csv", "population", 31 * 88, ()),
        ("china/wpp2024_mortality.csv", "mortality", 1320, (1952.5, "female", "0")),
        ("france/limitation_prevalence.csv", "prevalence", 1920, (2005, "female", "0-14", "gali_incl_moderate", 0.039)),
        ("france/mortality.csv", "mortality", 32 * 2 * 101, (1994, "female", "0")),
        ("france/population.csv", "population", 4399, (2005, "female", "0", 378844)),
    ],
)
def test_real_files(shared, read, name, kind, count, first):
    rows = read(shared / "data" / name, kind)
    assert (len(rows), rows[0][: len(first)]) == (count, first)


def test_deaths_and_exposures_in_two_files(formats):
    mortality = read_mortality(formats / "JPN_Deaths_1x1.txt", exposure=formats / "JPN_Exposures_1x1.txt")
    assert dict(mortality["mx"].sizes) == {"sex": 2, "age": 111, "year": 78}
    assert mortality["mx"][0, 0, 0] == pytest.approx(93851.04 / 1129903.59)
