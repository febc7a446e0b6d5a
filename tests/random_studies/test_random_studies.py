import pytest

from tests.random_studies.choices import Choices
from tests.random_studies.open_faults import OPEN
from tests.random_studies.trial import try_study


@pytest.mark.parametrize("seed", [3, 67])
def test_a_few_random_studies(seed, tmp_path):
    try_study(Choices(seed), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in range(65, 97) if seed not in OPEN])
def test_many_random_studies(seed, tmp_path):
    try_study(Choices(seed), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=pytest.mark.xfail(reason=why, strict=True)) for seed, why in OPEN.items()]
)
def test_studies_that_still_fail(seed, tmp_path):
    try_study(Choices(seed), tmp_path)
