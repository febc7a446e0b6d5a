"""From one subject's totals to the shifts that can meet them, and to how each total answers to each shift."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from projection.chain.build import Chain
from projection.chain.parts.totals.fitted import Adjustment
from projection.chain.parts.totals.rows import Quantity, Total
from projection.chain.totals.evidence import OwnData, timing
from projection.chain.totals.reading import Reading
from projection.core.arrays import Array

# A total is taken to follow from others of its date if less than this part of it is its own.
_OWN_PART = 0.01
# Births follow the women of these ages closely enough to guide the search.
_MOTHERS = range(20, 36)

Shape = tuple[int, int, int]


def shape_of(chain: Chain, quantity: Quantity) -> Shape:
    """The ages, sexes and states of a quantity's shift. Fertility has one shift for all."""
    if quantity == "fertility":
        return 1, 1, 1
    states = len(chain.classifications[quantity].states) if quantity in ("health", "states") else 1
    return len(chain.mortality.ages), len(chain.mortality.sexes), states


def independent(totals: list[Total], reading: Reading) -> list[Total]:
    """One subject's totals, in order of priority, without those that earlier ones of the same date already settle."""
    shape, by_date, kept = shape_of(reading.chain, totals[0].quantity), defaultdict(list), set()
    for total in totals:
        by_date[total.nearest].append(total)
    for own in by_date.values():
        # Gaussian elimination leaves on the diagonal what each total adds to those before it.
        overlap = (_weights(own, reading, shape) @ _patterns(own, shape)).toarray()
        for index, (total, whole) in enumerate(zip(own, overlap.diagonal().copy(), strict=True)):
            if abs(whole) > 1e-9 and overlap[index, index] / whole > _OWN_PART:
                kept.add(total)
                later = index + 1 + np.flatnonzero(overlap[index + 1 :, index])
                overlap[later] -= np.outer(overlap[later, index] / overlap[index, index], overlap[index])
    return [total for total in totals if total in kept]


def adjustment_of(totals: list[Total], reading: Reading, span: int) -> Adjustment:
    """The shifts of one subject's totals over the first `span` projected years, with their slopes at a reading."""
    chain, quantity = reading.chain, totals[0].quantity
    shape, first = shape_of(chain, quantity), chain.earlier_years
    parts = timing(totals, OwnData.of(chain, (totals[0].region, quantity)), np.arange(-first, span))
    patterns, weights = _patterns(totals, shape), _weights(totals, reading, shape)
    positions = first + np.array([total.position for total in totals])
    before = np.clip(np.floor(positions), 0 if quantity not in ("people", "states") else first, first + span - 2)
    before, later = before.astype(int), positions - before
    if quantity == "people":
        slopes = _slopes_of_people(reading, weights, patterns, parts, before, later)
    else:
        pairs = sparse.coo_array(weights @ patterns)
        row, column = pairs.coords
        holding = parts[column, before[row]] * (1 - later[row]) + parts[column, before[row] + 1] * later[row]
        slopes = sparse.csc_array((pairs.data * holding, pairs.coords), pairs.shape)
    changing = np.flatnonzero((parts if quantity == "people" else np.diff(parts, prepend=0)).any(axis=0))
    last = max(changing[-1], first + max(total.nearest for total in totals))
    return Adjustment(totals, shape, patterns, parts[:, : last + 1], weights, slopes)


def _places(total: Total, shape: Shape, every_state: bool = False) -> Array:
    """Where a total's cells are among all the cells, in order."""
    if total.quantity == "fertility":
        return np.zeros(1, int)
    ages, sexes, states = total.cells
    rows = np.ix_(range(shape[0])[ages], range(shape[1])[sexes], range(shape[2]) if every_state else states)
    return np.asarray(np.ravel_multi_index(rows, shape).ravel())


def _rows(places: list[Array], values: list[Array], shape: Shape) -> sparse.csr_array:
    ends = np.cumsum([0, *map(len, places)])
    return sparse.csr_array((np.concatenate(values), np.concatenate(places), ends), (len(places), np.prod(shape)))


def _patterns(totals: list[Total], shape: Shape) -> sparse.csr_array:
    places = [_places(total, shape) for total in totals]
    return sparse.csr_array(_rows(places, [np.ones(len(own)) for own in places], shape).T)


def _weights(totals: list[Total], reading: Reading, shape: Shape) -> sparse.csr_array:
    places = [_places(total, shape, every_state=True) for total in totals]
    return _rows(places, [np.nan_to_num(reading.weights(total)).ravel() for total in totals], shape)


def _slopes_of_people(
    reading: Reading, weights: sparse.csr_array, patterns: sparse.csr_array, added: Array, before: Array, later: Array
) -> sparse.csc_array:
    """Cohorts carry their shifts to older ages. A total lies `later` of the way from the date `before` to the next."""
    ageing = _ageing(reading)
    effect = sparse.csr_array(patterns.shape)
    slopes = sparse.csr_array((len(before), len(before)))
    for year in range(before.max() + 2):
        effect = ageing @ effect + patterns @ sparse.diags_array(added[:, year])
        share = (1 - later) * (before == year) + later * (before + 1 == year)
        slopes += sparse.csr_array(sparse.diags_array(share) @ weights) @ effect
    return sparse.csc_array(slopes)


def _ageing(reading: Reading) -> sparse.csr_array:
    """Whose shift (cell, cell) each cell has a year later: the next younger age's, or for infants their mothers'."""
    chain, people = reading.chain, reading.counts["population"][..., 0, 0]
    ages, sexes = len(chain.mortality.ages), chain.mortality.sexes
    matrix = np.eye(ages * len(sexes), k=-len(sexes))
    for sex, (arriving, staying) in enumerate(people[-2:].T):
        cell, kept = (ages - 1) * len(sexes) + sex, staying / max(arriving + staying, 1e-300)
        matrix[cell, [cell - len(sexes), cell]] = 1 - kept, kept
    if chain.population and chain.population.fertility and not chain.has_totals_of("fertility"):
        matrix[: len(sexes), [age * len(sexes) + sexes.index("female") for age in _MOTHERS]] = 1 / len(_MOTHERS)
    return sparse.csr_array(matrix)
