"""States that are measured with error: the probability of being seen in one state while truly in another."""

from collections.abc import Sequence

import numpy as np

from projection.core.arrays import Array
from projection.transitions.schedule import row_sums

MISCLASSIFIED = "misclassified"


def classification(logits: Array, errors: Sequence[tuple[int, int]], states: int) -> Array:
    """P(seen | true) as (true, seen, case), from each error's log odds (error, case) against being seen rightly."""
    odds = np.repeat(np.eye(states)[..., None], logits.shape[-1], axis=2)
    for (true, seen), logit in zip(errors, logits, strict=True):
        odds[true, seen] = np.exp(np.minimum(logit, 50))
    return np.asarray(odds / row_sums(odds)[:, None])
