import pytest

from projection.io.vocabulary.ages_years_sexes import age_from_date, parse_age, parse_sex, parse_year
from projection.io.vocabulary.measures_and_units import key_name, parse_heading

AGES = {
    "60-64": ["60-64", "60~64岁", "60 to 64 years", "[60,65)", "(59,64]", "[60,64]", "Y60-64", "From 60 to 64 years",
              "60至64周岁", "60岁-64岁", "Age 60 - 64", "60_64", "YEARS60-64", "60 to under 65", "'60-64", "60-64*"],
    "0": ["<1", "< 1 year", "Less than 1 year", "Y_LT1", "AGELT1", "0岁", "不满1岁", "Under 1", "0.0", "00"],
    "0-4": ["Y_LT5", "under 5 years", "00-04", "4岁及以下", "Weniger als 5 Jahre", "Até 4 anos"],
    "85+": ["85+", "85 +", "Y_GE85", "85岁及以上", "85 years or over", "85 and over", "[85,Inf]", "≥85", ">=85",
            "AGE85PLUS", "85+ years", "85 ans et plus", "85-199", "[85+]", "De 85 a más", "85 und darüber"],
    "total": ["Total", "总计", "All ages", "TOTAL", "999", "所有年齡組別", "Total:"],
    "unknown": ["Unknown", "Not Stated", "UNK", "年龄不详"],
    None: ["64-60", "60.5", "200", "6 0", "-5", "3 months", "old", "", "1,5"],
}  # fmt: skip


@pytest.mark.parametrize("label", AGES)
def test_ages_as_people_write_them(label):
    assert {text: parse_age(text) for text in AGES[label]} == dict.fromkeys(AGES[label], label)


def test_age_groups_that_became_dates():
    dates = {
        "5-9": ["9-May", "May-09", "05-Sep", "2021-05-09", "2021/9/5", "5/9/21", "5月9日", "44325"],
        "10-14": ["Oct-14", "14-Oct", "2014-10-01", "2023-10-14", "10月14日", "41913"],
        "1-4": ["4-Jan", "01-Apr", "2020-01-04"],
        None: ["2021-03-07", "Dec-25", "hello"],
    }
    for age, texts in dates.items():
        assert {text: age_from_date(text) for text in texts} == dict.fromkeys(texts, age)


def test_years_and_periods():
    years = {"2020": 2020, "2020年": 2020, "2015-2020": 2017.5, "2017-2019": 2018, "2019/20": 2019.5, "1999-00": 1999.5,
             "1925+": 1925, "2020-11-01": 2020, "01/07/2020": 2020, "2022 (provisional)": 2022, "X2010": 2010,
             "20200101": 2020, "109年底": 2020, "令和2(2020)年": 2020, "2020-Q2": 2020,
             "2020-2015": None, "20": None, "44325": None}  # fmt: skip
    assert {text: parse_year(text) for text in years} == years


def test_sexes():
    sexes = {"F": "female", "Women": "female", "女性": "female", "M": "male", "男": "male", "Both sexes": "total",
             "all": "total", "合计": "total", "1": None}  # fmt: skip
    assert {text: parse_sex(text) for text in sexes} == sexes


def test_headings_come_apart():
    assert (parse_heading("PopMale").measure, parse_heading("PopMale").sex) == ("population", "male")
    rate = parse_heading("Female death rate 2010 (per 100,000)")
    assert (rate.measure, rate.sex, rate.year, rate.per, rate.rest) == ("mx", "female", 2010, 100_000, "")
    assert (parse_heading("死亡率(‰)").per, parse_heading("人口数(万人)").times) == (1000, 10_000)
    assert [parse_heading(text).measure for text in ("lx", "Lx", "死亡概率", "死亡人口", "平均人口", "性别比")] == [
        "lx", "Lx", "qx", "deaths", "exposure", "other",
    ]  # fmt: skip
    keys = {"GEO/AGE": "region", "geo\\TIME_PERIOD": "region", "Age (x)": "age", "年龄 Age": "age", "Age 5": None}
    assert {text: key_name(text) for text in keys} == keys
