import pandas as pd
import pytest

import projection as pj
from projection.study.own_tables import own_table

CHINESE = """状态,照护方式,性别,年龄,地区,接受照护比例,人均年费用（元）,每名对象所需护士,支付方_保险,说明
失能,机构,女性,80岁及以上,北京,30%,5000,0.1,1,示例
特护,日托,男女合计,60-79岁,北京,20%,2000,0.2,1,示例
"""
ENGLISH = """state,setting,sex,age,region,share,cost,staff_nurse,payer_insurance
dependent,institution,female,80+,北京,0.3,5000,0.1,1
特护,日托,total,60-79,北京,0.2,2000,0.2,1
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "own.csv").write_text(text, encoding="utf-8")
        return tmp_path / "own.csv"

    return write


def test_a_chinese_care_table_is_the_english_one(file):
    pd.testing.assert_frame_equal(own_table(file(CHINESE), None), own_table(file(ENGLISH), None))


def test_a_name_is_spelt_as_the_rest_of_the_study_spells_it(file):
    assert own_table(file(CHINESE), None, {"失能", "机构"}).iloc[0, :2].tolist() == ["失能", "机构"]
    assert own_table(file(ENGLISH), None, {"失能"}).iloc[0, :2].tolist() == ["失能", "institution"]
    assert own_table(file("state,setting\n失能,机构\n"), None, {"dependent"}).iloc[0].tolist() == ["dependent", "机构"]


def test_two_headings_with_one_meaning_are_refused(file):
    with pytest.raises(pj.InputError, match="all mean state"):
        own_table(file("state,状态\na,b\n"), None)


def test_a_study_reads_care_and_labels_in_its_own_words(china, file, value):
    care = file("状态,照护方式,接受照护比例\n失能,机构,0.25\n")
    changes = {"care": {"file": care, "inflation": None}, "to": 2021, "headline_year": None}
    results = china(changes | {"transitions": None, "state_mix": None, "health": {"labels": {"sex": {"男": "male"}}}})
    dependent = value(results, "population", 2021, state="dependent", age="60+")
    assert value(results, "care_recipients", 2021, state="institution", age="60+") == pytest.approx(dependent / 4)
