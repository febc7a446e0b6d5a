import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.limits import check_horizon, check_paths
from projection.core.notes import DataNote, collect_notes, repair
from projection.core.tails import Tails


@given(st.integers(1, 4000), st.integers(1, 300), st.sampled_from([-1, 0, 1]))
def test_tails_equal_numpy_quantiles_for_any_batch_size(paths, size, drift):
    values = np.random.default_rng(paths).normal(size=(3, paths)) + drift * np.arange(paths) / 100
    tails = Tails(paths)
    for start in range(0, paths, size):
        tails.add(values[:, start : start + size])
    assert_allclose(tails.limits(), np.quantile(values, [0.025, 0.975], axis=1), atol=1e-12)


@given(st.integers(1, 130))
def test_draws_belong_to_the_path_not_the_chunk(size):
    draws = Draws(7, 0, 130)
    parts = [chunk.normal("a/x", 4) for chunk in draws.chunks(size)]
    assert_array_equal(np.concatenate(parts, axis=-1), draws.normal("a/x", 4))


def test_switching_a_source_off_leaves_the_others_as_they_were():
    draws = Draws(7, 0, 60)
    assert_array_equal(draws.only("a").normal("a/x", 2), draws.normal("a/x", 2))
    assert not draws.only("a").normal("b/x", 2).any()


def test_notes_warn_unless_collected():
    with pytest.warns(DataNote, match="3 cells"):
        repair("some.cells", "{count} cells", count=np.int64(3))
    with collect_notes() as notes:
        repair("some.cells", "{count} cells", count=3)
        repair("some.cells", "{count} cells", count=3)
    assert [note.text for note in notes] == ["3 cells"]


def test_jobs_past_the_limits_are_refused():
    with pytest.raises(InputError, match="limit"):
        check_paths(10**9)
    with pytest.raises(InputError, match="limit"):
        check_horizon(2020, 20500)
