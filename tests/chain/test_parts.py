"""What the parts of the oracle's made-up study compute, refuse and take to be uncertain, as its keys change."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import projection as pj
from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.diagnostics import diagnose
from projection.chain.gather import gather
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import Key
from projection.chain.scenarios import plans_of
from projection.chain.sources import left_out, sources_of
from projection.chain.uncertainty import variance_shares
from projection.core.draws import Draws
from projection.study.inputs import read_inputs
from projection.study.study_file import load_study
from tests.chain.oracle import made_up
from tests.chain.oracle.mortality import LifeTable

NO_STATES = dict.fromkeys(["transitions", "state_mix", "entrant_mix", "care"])
PEOPLE_ONLY = NO_STATES | {"health": None}


@pytest.fixture(scope="module")
def study(made_up_folder):
    return load_study(made_up_folder("as published"))


@pytest.fixture(scope="module")
def inputs(study):
    return read_inputs(study)


@pytest.fixture(scope="module")
def build(study, inputs):
    """The chain, with keys changed and inputs replaced."""

    def chain(changes, **arrays):
        removed = {name: None for name, table in changes.items() if table is None}
        return Chain.build(study.changed(changes).settings, replace(inputs, **removed | arrays))

    return chain


def central_rows(chain):
    return dict(rows_by_region(Batch(chain, plans_of(chain)["baseline"], Draws.central())))


def by_region(array, **factors):
    return array * xr.DataArray(list(factors.values()), {"region": list(factors)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"care": {"capacity": {"hospital": 10}}}, "care setting under `capacity`"),
        (PEOPLE_ONLY | {"bands": ["65+", "105+"]}, r"`bands` has 105\+. Give bands within 0 to 100\+"),
        (PEOPLE_ONLY | {"ages": [60, 101]}, "`ages` has 101. Give exact ages from 0 to 100"),
        (NO_STATES | {"health": {"first_age": 101}}, "No age group starts at 101"),
        (PEOPLE_ONLY | {"scenarios": {"x": {"start_year": 2025}}}, "a year from 2020 to 2024"),
        (PEOPLE_ONLY | {"scenarios": {"x": {"life_expectancy_target": {"male": {2026: 80}}}}}, "from 2021 to 2025"),
        (PEOPLE_ONLY | {"scenarios": {"x": {"life_expectancy_target": {"male": {2020: 80}}}}}, "from 2021 to 2025"),
        (
            PEOPLE_ONLY | {"scenarios": {"x": {"life_expectancy_target": {"male": {2024: 75}, "total": {2024: 78}}}}},
            "a total beside a sex",
        ),
    ],
)
def test_a_key_that_does_not_fit_the_inputs_is_refused(build, changes, message):
    with pytest.raises(pj.InputError, match=message):
        plans_of(build(changes))


def test_a_survey_after_the_final_year_is_refused(build, inputs):
    with pytest.raises(pj.InputError, match="proportions of 2026 come after the final year"):
        build(NO_STATES, health=inputs.health.assign_coords(year=[2015, 2026]))


def test_a_studys_own_bands_replace_the_usual_ones(build):
    rows = central_rows(build(PEOPLE_ONLY | {"bands": ["3-17", "90+"]}))["total"]
    assert {key.age for key in rows if key.measure == "population"} == {"0+", "3-17", "90+"}
    girls = sum(made_up.base_population("female", age) for age in range(3, 18))
    assert rows[Key("population", "all", "3-17")][0, 0].item() == pytest.approx(girls)


def test_a_study_of_older_people_alone_counts_them_as_the_whole_study_does(build, inputs):
    closed = PEOPLE_ONLY | {"fertility": None, "migration": None}
    older = {name: getattr(inputs, name).isel(age=slice(50, None)) for name in ("mortality", "population")}
    rows, whole = central_rows(build(closed, **older))["total"], central_rows(build(closed))["total"]
    for key in (Key("population", "all", "65-79"), Key("deaths", "all", "80+")):
        assert_allclose(rows[key], whole[key])
    # Without births to weight them by, the sexes start equal in number.
    women, men, both = rows[Key("life_expectancy", "all", "50")][:, -1, 0]
    assert [men, both] == pytest.approx([LifeTable("male", made_up.FINAL).expectancy(50), (women + men) / 2])


def test_years_that_the_mortality_holds_are_used_as_they_are(build, inputs):
    chain = build(PEOPLE_ONLY, population=inputs.population.assign_coords(year=[2017]))
    life = central_rows(chain)["total"][Key("life_expectancy", "all", "0")][1, :, 0]
    assert_allclose(life, [LifeTable("male", year).expectancy(0) for year in range(2017, made_up.FINAL + 1)])


def test_a_region_with_its_own_fertility_has_its_own_births(build, inputs):
    changes = PEOPLE_ONLY | {"migration": None, "region": "land"}
    regions = {
        "population": by_region(inputs.population, north=0.25, south=0.75),
        "fertility": by_region(inputs.fertility, land=1, north=2),
    }
    rows, births = central_rows(build(changes, **regions)), Key("births", "all", "0")
    national = central_rows(build(changes))["land"][births]
    for region, share in {"north": 0.5, "south": 0.75, "land": 1.25}.items():
        assert_allclose(rows[region][births], share * national)
    assert {key.age for key in rows["north"] if key.measure == "population_share"} == {"65+"}


def test_the_matrices_are_uncertain_only_with_a_sample_size(build):
    exact, sampled = (build({"care": None, "transitions": {"effective_sample_size": size}}) for size in (None, 5000))
    assert [source.name for source in sources_of(sampled) if source not in sources_of(exact)] == ["transitions"]
    only_if_exact = [note.text for note in left_out(exact) if note not in left_out(sampled)]
    assert only_if_exact == ["Sampling error in the transition matrices."]


def test_a_study_without_health_has_no_error_from_links(build):
    sources = [source.name for source in sources_of(build(PEOPLE_ONLY | {"fertility": {"spread": 0.1}}))]
    assert {"mortality", "fertility"} <= set(sources) and not {"links", "movement", "transitions"} & set(sources)


def test_one_survey_without_sample_sizes_says_that_its_error_is_left_out(build, inputs):
    chain = build(NO_STATES | {"health": {"link": "constant"}}, health=inputs.health.sel(year=[2018]))
    assert "Sampling error in the health proportions and links." in [note.text for note in left_out(chain)]


def test_two_dates_of_mortality_give_no_shares_of_variance(build):
    assert variance_shares(build(PEOPLE_ONLY | {"paths": 20, "mortality": {"first_year": 2019}}), 1) is None


def published_link():
    rows = pd.DataFrame({"sex": made_up.SEXES}).assign(state="dependent", year=2018, intercept=-0.6, slope=0.7)
    return pj.Links.from_table(rows.assign(intercept_se=0.1, slope_se=0.02))


def test_a_published_link_has_the_covariance_of_a_line_through_the_rates_under_95(build):
    changes = NO_STATES | {"health": None, "links": {"file": "given as an array"}}
    (first, _), (along, _) = build(changes, links=published_link()).health.link.errors.root[..., 1, 0]
    design = np.column_stack([np.ones(35), np.log(LifeTable("male", 2018).m[60:95])])
    unit = np.linalg.inv(design.T @ design)
    assert first * along == pytest.approx(unit[0, 1] / np.sqrt(unit[0, 0] * unit[1, 1]) * 0.1 * 0.02)


def test_a_published_link_is_taken_to_rest_on_the_base_years_rates(build):
    changes = NO_STATES | {"health": None, "links": {"file": "given as an array"}, "to": 2040}
    chain = build(changes, links=published_link())
    with pj.collect_notes() as notes:
        diagnose(Batch(chain, plans_of(chain)["baseline"], Draws.central()))
    (note,) = (note.values for note in notes if note.values.get("sex") == "female")
    base, final = LifeTable("female", made_up.BASE).m[60:], LifeTable("female", 2040)
    share = sum(final.L[age] for age in range(60, 101) if final.m[age] < min(base)) / sum(final.L[60:])
    assert [note["lowest"], note["highest"], note["share"]] == pytest.approx([min(base), max(base), share])


def test_each_sex_can_have_its_own_target(build):
    targets = {"female": {2025: 80}, "male": {2025: 75}}
    chain = build(PEOPLE_ONLY | {"scenarios": {"x": {"life_expectancy_target": targets}}})
    rows = dict(rows_by_region(Batch(chain, plans_of(chain)["x"], Draws.central())))["total"]
    assert_allclose(rows[Key("life_expectancy", "all", "0")][:2, -1, 0], [80, 75])


@pytest.mark.parametrize("noting", [True, False])
def test_only_the_batch_that_is_asked_to_notes_capped_emigration(build, noting):
    chain = build(PEOPLE_ONLY)
    with pj.collect_notes() as notes:
        dict(rows_by_region(Batch(chain, plans_of(chain)["baseline"], Draws.central(), noting=noting)))
    assert any("exceeded the population" in note.text for note in notes) == noting


def test_a_year_step_thins_the_regions_years_and_not_the_wholes(build, inputs):
    changes = PEOPLE_ONLY | {"migration": None, "regions": {"year_step": 5}}
    chain = build(changes, population=by_region(inputs.population, north=0.25, south=0.75))
    years = gather(chain, plans_of(chain))["results"].groupby("region")["year"].agg(set)
    assert (years["north"], years["total"]) == ({2020, made_up.HEADLINE, 2025}, set(made_up.YEARS))
