import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import projection as pj

INPUTS = pj.example() / "inputs"
LABELS = ["year", "sex", "age", "measure", "state"]


def of_region(results, region):
    return results.table[results.table["region"] == region].set_index(LABELS)[["value", "lower", "upper"]]


def by_region(tmp_path, name, column, factors):
    """A bundled input made into simulated regions."""
    table = pd.read_csv(INPUTS / f"{name}.csv")
    parts = [table.assign(region=region, **{column: table[column] * factor}) for region, factor in factors.items()]
    pd.concat(parts).to_csv(tmp_path / f"{name}.csv", index=False)
    return {"file": tmp_path / f"{name}.csv"}


@pytest.fixture
def regions(tmp_path):
    north = np.linspace(0.2, 0.6, 42)
    return by_region(tmp_path, "population", "population", {"north": north, "south": 1 - north, "China": 1})


def test_a_total_region_is_not_counted_twice_and_shared_rates_give_the_national_run(china, regions):
    regional, national = china({"population": regions}, paths=50), china(paths=50)
    assert regional.facts.regions == ["north", "south"]
    assert_allclose(of_region(regional, "China"), of_region(national, "China"), rtol=1e-6)


def test_regions_give_the_national_limits_where_many_people_leave(china, regions, tmp_path):
    keys = PEOPLE_ONLY | {"migration": by_region(tmp_path, "migration", "net_migration", {"China": 50})}
    regional, national = china(keys | {"population": regions}, paths=20), china(keys, paths=20)
    assert_allclose(of_region(regional, "China"), of_region(national, "China"), rtol=1e-6)


def test_the_31_provinces_of_the_2020_census_add_up_to_the_national_run(china, shared):
    census = {"file": shared / "data/china/census_population_provinces.csv", "year": 2020, "date": "11-01"}
    regional = china({"population": census, "region": "全国"})
    national = china({"population": census | {"region": "全国"}, "region": "全国"})
    assert len(regional.facts.regions) == 31
    assert_allclose(of_region(regional, "全国")["value"], of_region(national, "全国")["value"], rtol=1e-9)
    parts = sum(of_region(regional, name)["value"] for name in regional.facts.regions)
    assert parts[2020, "total", "0+", "population", "all"] == pytest.approx(1_409_778_724)
    cell = (2030, "total", "65+", "population", "impaired")
    assert parts[cell] == pytest.approx(of_region(national, "全国")["value"][cell], rel=1e-9)


def test_own_rates_part_a_region_from_the_nation_and_raking_restores_the_total(china, regions, tmp_path, value):
    own = {
        "population": regions,
        "mortality": by_region(tmp_path, "mortality", "mx", {"China": 1, "north": 1.3}),
        "fertility": by_region(tmp_path, "fertility", "asfr", {"China": 1, "south": 1.5}),
    }
    free, raked, national = china(own, paths=50), china(own | {"regions": {"rake": True}}), china()
    life = {region: value(free, "life_expectancy", age=0, region=region) for region in ("north", "south", "China")}
    assert life["north"] < life["south"] - 2 and life["south"] == life["China"]
    for measure, state, age in (("births", "all", "0"), ("deaths", "all", "0+")):
        assert value(raked, measure, state=state, age=age) == pytest.approx(
            value(national, measure, state=state, age=age)
        )
    by_state = sum(value(raked, "deaths", state=state, age="65+") for state in ("intact", "impaired"))
    assert by_state == pytest.approx(value(raked, "deaths", state="all", age="65+"))
    for band in ("0-14", "80+"):
        cell = {"state": "all", "age": band}
        assert abs(value(free, "population", **cell) / value(national, "population", **cell) - 1) > 0.03
        assert value(raked, "population", **cell) == pytest.approx(value(national, "population", **cell), rel=1e-9)
    assert value(raked, "population", state="all", age="80+", region="north") > value(
        free, "population", state="all", age="80+", region="north"
    )


def test_a_region_with_one_year_of_mortality_keeps_its_ratio_to_the_nation(china, regions, tmp_path, value):
    mortality = by_region(tmp_path, "mortality", "mx", {"China": 1, "north": 1.3})
    every_year = china({"population": regions, "mortality": mortality})
    pd.read_csv(mortality["file"]).query("region == 'China' or year == 2020").to_csv(mortality["file"], index=False)
    one_year = china({"population": regions, "mortality": mortality})
    cell = {"age": 60, "region": "north"}
    assert value(one_year, "life_expectancy", **cell) == pytest.approx(
        value(every_year, "life_expectancy", **cell), abs=0.01
    )


def test_a_region_may_have_its_own_health_and_migration(china, regions, tmp_path, value):
    own = {
        "population": regions,
        # On the log scale, half the prevalence stays half.
        "links": {"in_odds": False},
        "health": by_region(tmp_path, "health", "proportion", {"China": 1, "north": 0.5}),
        "migration": by_region(tmp_path, "migration", "net_migration", {"China": 1, "south": -5}),
    }
    results, shared_rates = china(own), china({"population": regions})
    cell = {"age": 60, "state": "dependent"}
    assert value(results, "health_expectancy", region="north", **cell) == pytest.approx(
        value(results, "health_expectancy", **cell) / 2
    )
    cell = {"age": "0+", "state": "all", "region": "south"}
    assert value(results, "population", **cell) > value(shared_rates, "population", **cell) + 5e6
    cell["region"] = "China"
    assert value(results, "population", **cell) == pytest.approx(value(shared_rates, "population", **cell), rel=1e-9)


def test_rates_for_an_unknown_region_are_refused(china, regions, tmp_path):
    with pytest.raises(pj.InputError, match="nroth have no population"):
        china({"population": regions, "fertility": by_region(tmp_path, "fertility", "asfr", {"China": 1, "nroth": 1})})


def test_regions_can_be_reported_for_fewer_years(china, regions):
    results = china({"population": regions, "regions": {"year_step": 5}})
    assert sorted(set(of_region(results, "north").reset_index()["year"])) == [2020, 2025, 2030, 2032]


def test_a_regions_rates_after_the_nations_last_year_are_met_in_their_year(china, regions, tmp_path, value):
    mortality = by_region(tmp_path, "mortality", "mx", {"China": 1, "north": 1})
    pd.read_csv(mortality["file"]).query("(region == 'China') == (year < 2020)").to_csv(mortality["file"], index=False)
    results = china({"population": regions, "mortality": mortality})
    assert value(results, "life_expectancy", 2020, age=0, region="north") == pytest.approx(
        value(china(), "life_expectancy", 2020, age=0)
    )


NAMES = ["north", "south", "west"]
PEOPLE_ONLY = dict.fromkeys(["health", "links", "transitions", "state_mix", "care"]) | {
    "to": 2024,
    "headline_year": None,
}


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    own=st.fixed_dictionaries(
        {name: st.sets(st.sampled_from(NAMES)) for name in ("migration", "fertility", "mortality")}
    )
)
def test_regions_migrants_add_up_to_the_nations_for_any_mix_of_own_and_shared_inputs(china, tmp_path, own):
    north = np.linspace(0.1, 0.5, 42)
    keys = {
        "population": by_region(
            tmp_path, "population", "population", dict(zip(NAMES, [north, 0.7 - north, 0.3], strict=True))
        )
    }
    factors = {"migration": ("net_migration", -3), "fertility": ("asfr", 1.4), "mortality": ("mx", 1.3)}
    for name, (column, factor) in factors.items():
        keys[name] = by_region(tmp_path, name, column, {"China": 1} | dict.fromkeys(sorted(own[name]), factor))

    def net_migrants(results):
        rows = results.table.query("sex == 'total' and age in ('0+', '0') and measure != 'life_expectancy'")
        flows = rows.pivot(index="year", columns=["measure", "region"], values="value")
        return (flows["population"].diff() - flows["births"] + flows["deaths"]).dropna()

    regional = net_migrants(china(PEOPLE_ONLY | keys))
    assert_allclose(regional[NAMES].sum(axis=1), regional["China"], rtol=1e-6)
    assert_allclose(regional["China"], net_migrants(china(PEOPLE_ONLY))["China"], rtol=1e-6)


def test_national_values_weight_the_regions_by_the_people_in_each_band(china, regions, tmp_path):
    shares = {"north": 0.1, "south": 0.3}
    rows = [(name, 2020, "total", "60+", "dependent", share) for name, share in shares.items()]
    pd.DataFrame(rows, columns=["region", "year", "sex", "age", "state", "proportion"]).to_csv(
        tmp_path / "h.csv", index=False
    )
    health = {"file": tmp_path / "h.csv", "link": "constant", "smooth": "none"}
    results = china(PEOPLE_ONLY | {"population": regions, "health": health})
    cell = {"year": 2020, "sex": "total", "state": "dependent"}
    assert results.select("health_expectancy_share", age=60, **cell)["value"].item() == pytest.approx(
        results.select("prevalence", age="60+", **cell)["value"].item(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"population": {"where": {"region": "north"}}}, "that of north alone"),
        ({"migration": None}, 'named China: set region = "north"'),
        ({"region": "The North"}, r"\[migration\] may be the nation's"),
        ({"region": "north", "migration": {"region": "China"}}, r"\[migration\] may be the nation's"),
    ],
)
def test_one_region_is_refused_the_nations_name_and_counts(china, regions, keys, message):
    with pytest.raises(pj.InputError, match=message):
        china(keys | {"population": regions | keys.get("population", {"region": "north"})})


def test_one_region_takes_its_own_rows_under_its_own_name(china, regions, tmp_path, value):
    own = {
        "mortality": by_region(tmp_path, "mortality", "mx", {"China": 1, "north": 1.3}),
        "migration": by_region(tmp_path, "migration", "net_migration", {"China": 1, "north": -5}),
    }
    alone = china(PEOPLE_ONLY | own | {"population": regions | {"region": "north"}, "region": "The North"})
    among_others = china(PEOPLE_ONLY | own | {"population": regions})
    cell = {"year": 2024, "age": "0+", "state": "all"}
    assert value(alone, "population", region="The North", **cell) == pytest.approx(
        value(among_others, "population", region="north", **cell), rel=1e-4
    )
