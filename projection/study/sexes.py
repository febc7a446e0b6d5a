"""Results for both sexes together. The sex is the third axis from the end."""

import numpy as np

from projection.core.arrays import Array
from projection.study.chain import Chain
from projection.study.settings import Fertility


def with_total(counts: Array) -> Array:
    """Counts with their sum over the sexes added."""
    if counts.shape[-3] == 1:
        return counts
    return np.concatenate([counts, counts.sum(axis=-3, keepdims=True)], axis=-3)


def both_sexes(expectancy: Array, survivors: Array, chain: Chain) -> Array:
    """Expectancies with the one for both sexes added: weighted by those who survive from a cohort of births."""
    if expectancy.shape[-3] == 1:
        return expectancy
    ratio = (chain.settings.fertility or Fertility(file="")).sex_ratio_at_birth
    radix = [ratio if sex == "male" and chain.mortality.ages.starts[0] == 0 else 1 for sex in chain.mortality.sexes]
    # On the wildest paths nobody survives; the sexes then count by their radix.
    weight = np.reshape(radix, (-1, 1, 1)) * (survivors + 1e-300)
    together = (expectancy * (weight / weight.sum(axis=0))).sum(axis=-3, keepdims=True)
    return np.concatenate([expectancy, together], axis=-3)
