"""Raised and circled digits in a sheet: footnote marks, unless they are what tells names apart."""

from collections import Counter

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import listing
from projection.core.notes import repair
from projection.core.text import has_marks, without_marks


def without_footnote_marks(cells: Array) -> Array:
    """The cells without their marks, except in names such as `group ①` and `group ②`, and in codes such as `①`."""
    codes, words = pd.factorize(cells.ravel())
    stems = {word: without_marks(word) for word in words if has_marks(word)}
    shared = Counter(stems.values())
    names = {stem for stem, count in shared.items() if count > 1 and any(map(str.isalpha, stem))}
    dropped = {word: stem for word, stem in stems.items() if stem and stem not in names}
    if dropped:
        repair(
            "reader.footnote_marks",
            "{file}: the raised or circled digits in {cells} were taken for footnote marks, and left out.",
            cells=listing(dropped, 3),
        )
    codes = codes.reshape(cells.shape)
    cells = np.array([dropped.get(word, word) for word in words], dtype=object)[codes]
    # Yearbooks number their columns in a row of nothing else.
    cells[np.array([not stems.get(word, word) for word in words])[codes].all(axis=1)] = ""
    return np.asarray(cells)
