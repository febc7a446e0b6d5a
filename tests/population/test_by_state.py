import pytest
import xarray as xr
from numpy.testing import assert_allclose

import projection as pj


def by_age(values, **others):
    return xr.DataArray(list(values.values()), {"age": list(values)}).expand_dims(others)


PEOPLE = by_age(
    {"50-59": 900, "60-64": 400, "65-69": 300, "70-79": 200, "80+": 100}, sex=["female", "male"], year=[2020]
)
SHARES = by_age({"60-69": 0.1, "70-79": 0.2, "80+": 0.5}, state=["ill"], sex=["female", "male"], year=[2020])


def test_each_group_has_the_proportion_of_its_band_matched_by_label():
    shares = (SHARES * xr.DataArray([1, 2], {"sex": ["female", "male"]})).isel(sex=[1, 0])
    with pj.collect_notes() as notes:
        counts = pj.head_counts(PEOPLE, shares).sel(state="ill", year=2020)
    assert list(counts["age"].values) == ["60-64", "65-69", "70-79", "80+"]
    assert_allclose(counts.sel(sex=["female", "male"]), [[40, 30, 40, 50], [80, 60, 80, 100]])
    assert notes == []


def test_one_year_and_one_sex_are_held_with_notes():
    people = xr.concat([PEOPLE, 2 * PEOPLE.assign_coords(year=[2030])], "year")
    with pj.collect_notes() as notes:
        counts = pj.head_counts(people, SHARES.isel(sex=[0]).assign_coords(sex=["total"]))
    assert_allclose(counts.sum(["state", "sex", "age"]), [320, 640])
    assert [note.kind for note in notes] == ["assumption", "assumption"]


def test_a_group_that_straddles_bands_is_split_and_keeps_its_people():
    everyone = by_age({"55-74": 1.0, "75+": 1.0})
    single = pj.ungroup_counts(PEOPLE).sel(age=slice("55", None))
    assert_allclose(pj.head_counts(PEOPLE, everyone).transpose(*single.dims), single)


def test_a_smooth_curve_gives_each_band_its_count_back():
    counts = pj.head_counts(PEOPLE, SHARES, smooth="logit").sel(state="ill", sex="male", year=2020)
    bands = [counts.sel(age=slice(*ends)).sum() for ends in (("60", "69"), ("70", "79"), ("80+", None))]
    assert_allclose(bands, [70, 40, 50], rtol=1e-6)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (SHARES.isel(age=[0, 2]), "ages 70-79.*smooth"),
        (SHARES.isel(age=[0, 1]), r"ages 80\+"),
        (SHARES.isel(sex=[0]), "sex male"),
        (SHARES.sel(sex="female"), "sex male"),
        (SHARES.isel(year=[0, 0]).assign_coords(year=[2010, 2015]), "year 2020"),
        (SHARES.assign_coords(age=["60-69", "70-89", "90+"]), r"ends in 80\+"),
        (100 * SHARES, "divide by 100"),
    ],
)
def test_nobody_is_left_out_or_guessed_at(shares, message):
    with pytest.raises(pj.InputError, match=message):
        pj.head_counts(PEOPLE, shares)
