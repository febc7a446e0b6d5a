import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import projection as pj
from projection.lifetable.ages import AgeGroups
from projection.population.lifetime import lifetime
from projection.population.states import AnnualTransitions, state_survival

AGES = AgeGroups.single(0, 100)
SEXES = ["female", "male"]
STATES = ["well", "frail", "ill"]
YEARS = [2020, 2030]


def simulated_world(seed):
    rng = np.random.default_rng(seed)
    by_age = {"sex": SEXES, "age": AGES.labels}
    by_band = {"sex": SEXES, "age": ["65-79", "80+"]}
    rows = rng.dirichlet([3, 1, 1, 0.5], (2, 2, 3))
    return {
        "population": xr.DataArray(rng.uniform(50, 1000, (2, 101)), by_age).assign_coords(year=2020),
        "mortality": xr.DataArray(
            rng.uniform(0.5, 1.5, (2, 2, 101)) * (1e-3 + 4e-5 * np.exp(0.09 * AGES.starts)), {"year": YEARS, **by_age}
        ),
        "fertility": xr.DataArray(rng.uniform(0, 0.1, (2, 3)), {"year": YEARS, "age": ["15-24", "25-34", "35-49"]}),
        "migration": xr.DataArray(rng.normal(0, 30, (2, 2, 101)), {"year": YEARS, **by_age}),
        "matrices": xr.DataArray(rows, {**by_band, "from": STATES, "to": [*STATES, "dead"]}),
        "state_mix": xr.DataArray(rng.dirichlet([5, 2, 1], (2, 2)), {**by_band, "state": STATES}),
        "to": 2030,
    }


def without_states(world):
    return {name: value for name, value in world.items() if name not in ("matrices", "state_mix")}


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_people_are_conserved_and_states_add_up(seed, align, smooth):
    result = pj.project_population(**simulated_world(seed), align=align, smooth=smooth)
    total = result[["population", "births", "migrants", "deaths"]].sum("age", skipna=False)
    end = total["population"].shift(year=1) + total["births"] + total["migrants"] - total["deaths"]
    assert_allclose(end[:, 1:], total["population"][:, 1:], rtol=1e-12)
    assert (result["population"] >= 0).all()
    old = result.isel(age=slice(65, None))
    assert_allclose(old["states"].sum("state"), old["population"], rtol=1e-12)
    assert_allclose(old["state_deaths"].sum("state", skipna=False), old["deaths"], rtol=1e-9, atol=1e-12)


def test_aligned_states_leave_the_population_as_it_is_without_them():
    world = simulated_world(1)
    assert_allclose(
        pj.project_population(**world)["population"], pj.project_population(**without_states(world))["population"]
    )


def test_published_matrices_match_plain_matrix_products():
    world = simulated_world(2)
    del world["migration"]
    result = pj.project_population(**world, align=False)["states"].sel(sex="male")
    counts = result.sel(year=2020).isel(age=slice(65, None)).values
    matrices = world["matrices"].sel(sex="male").values[(np.arange(65, 101) >= 80).astype(int), :, :-1]
    for _ in range(10):
        moved = np.einsum("af,aft->at", counts, matrices)
        counts = np.vstack([np.full(3, np.nan), moved[:-2], moved[-2] + moved[-1]])
    assert_allclose(result.sel(year=2030).isel(age=slice(75, None)), counts[10:], rtol=1e-9)


@given(st.integers(0, 10_000))
def test_alignment_matches_a_root_finder(seed):
    rng = np.random.default_rng(seed)
    shares, survival, target = rng.dirichlet([8, 2, 1, 1]), rng.uniform(0.55, 0.99, 4), rng.uniform(0.6, 0.999)
    theta = brentq(lambda theta: shares @ survival**theta - target, 1e-6, 200)
    ours = state_survival(shares[:, None], -np.log(survival)[:, None], np.array([target]))
    assert_allclose(ours[:, 0], survival**theta, atol=1e-6)


def test_a_stationary_population_stays_as_it_is():
    mx = simulated_world(3)["mortality"].isel(year=0, drop=True)
    base = pj.life_table(mx, radix=1000)["Lx"].assign_coords(year=2020)
    asfr = 2000 / base.sel(sex="female").isel(age=slice(20, 40)).sum().item()
    fertility = xr.DataArray([asfr], {"age": ["20-39"]})
    result = pj.project_population(base, mx.expand_dims(year=YEARS), to=2030, fertility=fertility, sex_ratio_at_birth=1)
    assert_allclose(result["population"].sel(year=2030), base, rtol=1e-9)


def test_un_rates_carry_the_un_population_of_2023_to_2050(shared):
    china = shared / "data" / "china"
    un = pj.read_population(china / "wpp2024_population.csv")
    srb = pd.read_csv(china / "wpp2024_indicators.csv").query("indicator == 'srb' and 2023 <= year <= 2050")["value"]
    ours = pj.project_population(
        un.sel(year=2023),
        pj.read_mortality(china / "wpp2024_mortality.csv"),
        to=2050,
        fertility=pj.read_fertility(china / "wpp2024_fertility.csv"),
        migration=pj.read_migration(china / "wpp2024_migration.csv"),
        sex_ratio_at_birth=srb.mean(),
    )["population"].sel(year=2050)
    theirs = un.sel(year=2050)
    assert ours.sum().item() == pytest.approx(theirs.sum().item(), rel=0.005)
    assert ours[:, 65:].sum().item() == pytest.approx(theirs[:, 65:].sum().item(), rel=0.01)


def test_other_age_groups_are_reconciled_and_no_migration_is_a_closed_population():
    world = without_states(simulated_world(4))
    del world["migration"]
    groups = ["0-14", "15-39", "40-64", "65-84", "85+"]
    world["population"] = xr.DataArray([[150, 350, 300, 120, 9]] * 2, {"sex": SEXES, "age": groups}).assign_coords(
        year=2020
    )
    with pj.collect_notes() as notes:
        result = pj.project_population(**world)
    assert_allclose(result["population"].sel(year=2020)[:, 85:].sum("age"), 9)
    assert result["migrants"].sum() == 0
    assert {"closed", "split"} <= {word.strip(".") for note in notes for word in note.text.split()}


def test_cohorts_not_yet_born_are_missing_without_fertility():
    world = simulated_world(5)
    full = pj.project_population(**world)["population"].sel(year=2030)
    del world["fertility"]
    partial = pj.project_population(**world)["population"].sel(year=2030)
    assert partial[:, :10].isnull().all()
    assert_allclose(partial[:, 10:], full[:, 10:])


def test_control_totals_are_met_and_the_adjustment_is_reported():
    totals = xr.DataArray([[[9000.0], [8000.0]]], {"year": [2025], "sex": SEXES, "age": ["65+"]})
    world = simulated_world(6)
    free, held = (pj.project_population(**world, control_totals=t) for t in (None, totals))
    assert_allclose(held["states"].sel(year=2025).sum(["age", "state"]), [9000, 8000])
    assert_allclose((held["population"] - held["adjustment"]).sel(year=2021), free["population"].sel(year=2021))
    ratio = (held["population"][:, 65:].sum("age") / free["population"][:, 65:].sum("age")).sel(year=slice(2020, 2025))
    assert_allclose(ratio, np.linspace(1, ratio.sel(year=2025).values, 6).T)
    assert not held["adjustment"].sel(year=slice(2026, None)).any()


def test_entrants_take_the_given_mix():
    entrants = xr.DataArray([[1.0, 0, 0]] * 2, {"sex": SEXES, "state": STATES})
    result = pj.project_population(**simulated_world(7), entrant_mix=entrants).sel(year=2024, age="65")
    assert_allclose(result["states"].sel(state="well"), result["population"])


def test_smoothing_keeps_each_bands_mix():
    world = simulated_world(8)
    states = pj.project_population(**world, smooth=True)["states"].sel(year=2020).isel(age=slice(65, 80))
    assert_allclose(states.sum("age") / states.sum(["age", "state"]), world["state_mix"].sel(age="65-79"), rtol=1e-6)
    assert (states / states.sum("state")).std("age").min() > 0


def test_regions_and_paths_broadcast():
    world = simulated_world(9)
    scale = xr.DataArray([1.0, 1.3], dims="path")
    regions = world["population"] * xr.DataArray([1, 2], {"region": ["north", "south"]})
    both = pj.project_population(**world | {"population": regions, "mortality": world["mortality"] * scale})
    one = pj.project_population(
        **world | {"population": 2 * world["population"], "mortality": 1.3 * world["mortality"]}
    )
    assert_allclose(both["states"].sel(region="south").isel(path=1), one["states"])


def test_lifetime_matches_the_closed_form_of_an_illness_death_chain():
    matrix = np.array([[0.7, 0.1, 0.2], [0, 0.5, 0.5]])
    transitions = AnnualTransitions.of(np.broadcast_to(matrix[None, None, :, :, None], (80, 1, 2, 3, 1)))
    years, risk = lifetime(np.array([[[1.0], [0]]]), transitions, np.array([[False, True]]), None)
    assert risk.item() == pytest.approx(0.1 / 0.3)
    assert years.sum() == pytest.approx(np.linalg.inv(np.eye(2) - matrix[:, :2])[0].sum() - 0.5)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("to", lambda to: 2040, "Mortality runs from"),
        ("matrices", lambda m: m * 1.03, "do not sum to 1"),
        ("state_mix", lambda m: m.assign_coords(state=list("abc")), "but the matrices have"),
        ("fertility", lambda f: f * 1000, "not per 1,000"),
        ("population", lambda p: p.where(p["age"] != "7"), "age 7"),
    ],
)
def test_bad_input_is_named(name, change, message):
    world = simulated_world(10)
    with pytest.raises(pj.InputError, match=message):
        pj.project_population(**world | {name: change(world[name])})
