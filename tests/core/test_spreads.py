import pytest
from numpy.testing import assert_allclose

from projection.core import spreads
from scripts import estimate_health, estimate_spreads

ESTIMATES = estimate_spreads.ESTIMATES | estimate_health.ESTIMATES


@pytest.mark.parametrize("name", ESTIMATES)
def test_the_constants_are_those_that_their_script_estimates(shared, name):
    for constant, estimate in ESTIMATES[name]().items():
        assert_allclose(getattr(getattr(spreads, name), constant), estimate, rtol=0.035, err_msg=constant)
