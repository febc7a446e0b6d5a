import numpy as np
import pandas as pd
import pytest

import projection as pj


@pytest.fixture(scope="module")
def results(province):
    return pj.run(province)


@pytest.mark.parametrize("form", [list, tuple, set, np.array, pd.Series, iter])
@pytest.mark.parametrize(
    ("column", "labels"),
    [("region", ["Town", "Country"]), ("year", [2030, 2021]), ("sex", ["male"]), ("age", ["65+", "80+"])],
)
def test_a_list_of_labels_gives_the_rows_of_each(results, form, column, labels):
    found = results.select("population", **{column: form(labels)})
    each = pd.concat([results.select("population", **{column: label}) for label in labels])
    assert set(found[column]) == set(labels)
    assert sorted(found.to_csv(index=False).splitlines()) == sorted(each.to_csv(index=False).splitlines())


def test_measures_may_be_listed_and_ages_given_as_numbers(results):
    found = results.select(["life_expectancy", "health_expectancy"], age=[0, 60], year=range(2020, 2022))
    assert set(found["measure"]) == {"life_expectancy", "health_expectancy"}
    assert (set(found["age"]), set(found["year"])) == ({"0", "60"}, {2020, 2021})


@pytest.mark.parametrize(("regions", "said"), [(["Town", "Twon"], "region 'Twon'. There are"), ([], "is empty")])
def test_no_label_is_passed_over_in_silence(results, regions, said):
    with pytest.raises(pj.InputError, match=said):
        results.select("population", region=regions)
