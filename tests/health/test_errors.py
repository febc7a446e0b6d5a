import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import expit

import projection as pj
from projection.core.draws import Draws
from projection.core.spreads import HEALTH
from projection.health.anchor import Anchor, Grid
from projection.health.link_errors import LinkErrors, carried_over
from projection.health.movement import Movement, flag_outliers, surveys_worth_pooling
from projection.health.surveys import Levels, implied_sample_size
from projection.lifetable.ages import AgeGroups

DRAWS = Draws(1, 0, 20_000)
SEXES = ["female", "male"]


def levels(years, logits):
    values = xr.DataArray(np.asarray(logits, float), {"year": list(years)}).expand_dims(sex=SEXES, state=["ill"])
    return Levels(values.transpose("year", "sex", "state"))


def anchor(shares, exclusive=True, sizes=(2000,)):
    coords = {"year": 2000 + np.arange(len(sizes)), "state": list("abc")[: np.shape(shares)[-1]]}
    p = xr.DataArray(np.atleast_2d(shares), coords).expand_dims(age=["60+"], sex=["female"])
    size = xr.DataArray(list(sizes), {"year": coords["year"]})
    grid = Grid(AgeGroups.single(60, 100), "none", exclusive, exclusive and np.sum(shares) == 1)
    return Anchor.of(xr.Dataset({"proportion": p, "sample_size": size}), grid, np.ones((101, 1)), None, True)


@pytest.mark.parametrize("shares", [[0.3], [0.25, 0.75], [0.5, 0.2], [0.5, 0.25, 0.25]])
def test_exclusive_states_have_the_multinomials_covariance(shares):
    drawn, p = anchor(shares).drawn(DRAWS, "links/anchor")[0, 0], np.array(shares)
    assert_allclose(np.cov(drawn), (np.diag(p) - np.outer(p, p)) / 2000, rtol=0.08)


def test_overlapping_states_have_binomial_errors_of_their_own():
    drawn = anchor([0.6, 0.7], exclusive=False).drawn(DRAWS, "links/anchor")[0, 0]
    assert_allclose(np.cov(drawn) * 2000, np.diag([0.24, 0.21]), atol=0.01)


def test_pooled_surveys_count_by_their_sizes():
    drawn = anchor([[0.2], [0.4]], sizes=(1000, 3000)).drawn(DRAWS, "links/anchor")[0, 0, 0]
    assert (drawn.mean(), drawn.var()) == pytest.approx((0.35, 0.35 * 0.65 / 4000), rel=0.04)


def test_the_scatter_of_simulated_surveys_gives_back_their_size():
    truth = expit(np.linspace(-2, 1, 8))[None, :, None, None] * np.ones((400, 1, 2, 1))
    sizes = np.array([300, 1200])
    drawn = np.random.default_rng(0).binomial(sizes[:, None], truth) / sizes[:, None]
    surveys = xr.DataArray(drawn, dims=["year", "age", "sex", "state"])
    assert_allclose(implied_sample_size(surveys), sizes, rtol=0.15)
    assert Levels.of(surveys).sampling_variance == pytest.approx(
        (1 / (sizes[:, None] * truth * (1 - truth))).mean() / 8, rel=0.15
    )


def test_coefficients_have_their_covariance_and_complementary_states_opposite_errors():
    line = {"intercept_se": 0.2, "slope_se": 0.05, "covariance": 0.008}
    line = xr.Dataset({name: (("sex", "state"), np.full((1, 2), value)) for name, value in line.items()})
    errors = LinkErrors.of(line, np.array([[-4.0], [-2.0]]), np.array([[0.3, 0.7]])).of_coefficients(DRAWS)
    assert_allclose(np.cov(errors[:, 0, 0]), [[0.04, 0.008], [0.008, 0.0025]], rtol=0.05)
    assert_allclose(errors[:, 0, 0], -errors[:, 0, 1], atol=1e-6)


def test_the_share_carried_over_is_centred_on_all_and_reaches_none():
    assert carried_over(Draws.central()) == 1
    lower, upper = np.quantile(carried_over(DRAWS), [0.025, 0.975])
    assert -0.3 < lower < -0.1 and 1.3 < upper < 1.5


def ten_years(movement):
    errors = movement.errors(np.array([0, 10]), 1, (2, 1), False, DRAWS)
    return errors[:, 0, 1] - errors[:, 0, 0]


@pytest.fixture
def no_jumps(monkeypatch):
    monkeypatch.setitem(vars(HEALTH), "jump_chance", 0)


def test_jumps_come_as_often_and_as_large_as_stated_last_and_hit_both_sexes():
    still = Movement(np.zeros(1), np.zeros(1), np.ones(1), 0)
    errors = still.errors(np.r_[0, np.arange(11)], 1, (2, 1), False, DRAWS)[:, 0]
    assert not errors[:, :2].any() and np.array_equal(errors[0], errors[1])
    assert (errors[0, -1] != 0).mean() == pytest.approx(1 - (1 - HEALTH.jump_chance) ** 10, rel=0.05)
    assert errors[0, -1].var() == pytest.approx(10 * HEALTH.jump_chance * HEALTH.jump**2, rel=0.1)


@pytest.mark.parametrize(
    ("gap", "noise_in_steps", "pooled"), [(1, 0, 1), (1, 0.7, 1), (1, 0.72, 2), (1, 1.4, 3), (5, 1.4, 1), (1, 99, 6)]
)
def test_surveys_are_pooled_when_they_are_noisy_and_close_together(gap, noise_in_steps, pooled):
    # For k yearly surveys the error's variance is noise^2 / k + step^2 (k - 1) (2k - 1) / 6k.
    assert surveys_worth_pooling(2000 + gap * np.arange(6), (noise_in_steps * HEALTH.step) ** 2) == pooled


def test_without_surveys_health_moves_as_the_prior_says(no_jumps):
    moved = ten_years(Movement.of(None))
    assert moved[0].var() == pytest.approx(10 * HEALTH.step**2 * np.exp(2 * HEALTH.doubt**2), rel=0.08)
    assert np.corrcoef(moved)[0, 1] == pytest.approx(HEALTH.sexes_correlation, abs=0.01)


@pytest.mark.parametrize("step", [0.045, 0.12])
def test_many_simulated_surveys_outweigh_the_prior(step, no_jumps):
    rng = np.random.default_rng(1)
    walk = rng.normal(0, step * np.sqrt(5), 150).cumsum() + rng.normal(0, 0.06, 150)
    movement = Movement.of(levels(range(0, 750, 5), walk))
    assert ten_years(movement)[0].std() == pytest.approx(step * np.sqrt(10), rel=0.25)


def test_a_surveys_own_noise_is_learnt_and_pooling_shrinks_it():
    movement = Movement.of(levels(range(150), np.random.default_rng(1).normal(0, 0.07, 150)))
    at_anchor = [movement.errors(np.zeros(1), pooled, (2, 1), False, DRAWS).std() for pooled in (1, 4)]
    assert at_anchor == pytest.approx([0.07, 0.035], rel=0.2)


def test_one_large_change_widens_the_prior_only_somewhat_and_across_a_break_not_at_all(no_jumps):
    jump = levels([2010, 2015], [0, -0.5])
    prior, broken, unbroken = (ten_years(Movement.of(*one))[0].std() for one in ([None], [jump, [2015]], [jump]))
    assert prior == broken < unbroken < 0.5 * np.sqrt(2) / 2


@pytest.mark.parametrize(
    ("odd", "breaks", "flagged"), [(2004, [], [2004]), (2009, [], [2009]), (2009, [2009], []), (0, [], [])]
)
def test_an_outlying_survey_is_flagged_unless_it_opens_a_new_series(odd, breaks, flagged):
    years = np.arange(2000, 2010)
    with pj.collect_notes() as notes:
        flag_outliers(levels(years, 0.02 * (-1) ** years + 0.4 * (years == odd)), breaks)
    assert [note.values["year"] for note in notes] == flagged


@pytest.mark.parametrize("exclusive", [True, False])
def test_published_limits_come_back_at_each_age_and_in_the_total(exclusive):
    p = xr.DataArray([0.05, 0.2], {"age": ["60-79", "80+"]}).expand_dims(year=[2020, 2021], sex=SEXES, state=["ill"])
    surveys = xr.Dataset({"proportion": p, "lower": 0.85 * p, "upper": 1.15 * p})
    grid = Grid(AgeGroups.single(60, 100), "none", exclusive, False)
    drawn = Anchor.of(surveys, grid, np.ones((101, 2)), None, True).drawn(DRAWS, "links/anchor")[:, :, 0]
    for paths, centre in ((drawn[0, 0], 0.05), (drawn[-1, 1], 0.2), (drawn[[0, -1]].mean(axis=(0, 1)), 0.125)):
        assert np.ptp(np.quantile(paths, [0.025, 0.975])) == pytest.approx(0.3 * centre, rel=0.06)
