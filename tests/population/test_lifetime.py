"""Lifetimes whose open group holds most of the years, against closed forms."""

import numpy as np
import pytest

from projection.population.lifetime import lifetime
from projection.population.states import AnnualTransitions

WELL, ILL = np.array([[[1.0], [0]]]), np.array([[False, True]])


def at_two_ages(matrix):
    return AnnualTransitions.of(np.broadcast_to(np.array(matrix)[..., None], (2, 1, 2, 3, 1)))


def test_those_who_outlive_the_open_groups_steps_keep_the_matrices_death_rate():
    years, _ = lifetime(WELL, at_two_ages([[0.9, 0.05, 0.05], [0, 0.95, 0.05]]), ILL, None)
    assert years.sum() == pytest.approx(1 / 0.05 - 0.5)


def test_aligned_years_add_up_to_the_life_tables_expectancy():
    px, lived = np.array([0.9, 0]).reshape(2, 1, 1), np.array([0.95, 12]).reshape(2, 1, 1)
    years, _ = lifetime(WELL, at_two_ages([[0.7, 0.1, 0.2], [0.1, 0.5, 0.4]]), ILL, (px, lived))
    assert years.sum() == pytest.approx(0.95 + 0.9 * 12)


def test_matrices_in_which_nobody_dies_can_still_be_aligned():
    px, lived = np.array([0.9, 0]).reshape(2, 1, 1), np.array([0.95, 12]).reshape(2, 1, 1)
    years, _ = lifetime(WELL, at_two_ages([[0.9, 0.1, 0], [0, 1, 0]]), ILL, (px, lived))
    assert years.sum() == pytest.approx(0.95 + 0.9 * 12)
