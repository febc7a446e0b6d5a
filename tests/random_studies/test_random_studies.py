import pytest

from tests.random_studies.choices import Choices
from tests.random_studies.trial import try_study


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_few_random_studies(seed, tmp_path):
    try_study(Choices(seed), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(65, 125))
def test_many_random_studies(seed, tmp_path):
    try_study(Choices(seed), tmp_path)
