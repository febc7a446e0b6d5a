"""The likelihood of a panel under a continuous-time Markov model, with analytic scores.

A chain runs from a state that is certain, through any visits at which it is not, to the next that is. Its likelihood is
p0 exp(H1) D1 exp(H2) D2 ... 1: a row vector carried forward through pieces of constant hazard H, and multiplied at each
visit by the probability D of what was seen there in each true state. With misclassification that is a hidden Markov
model. One pass backward then gives the derivative with respect to every hazard and every probability, so the cost does
not grow with the number of covariates.
"""

import math
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.special import softmax

from projection.core.arrays import Array
from projection.core.parallel import in_threads
from projection.transitions.fitting.optimise import Point
from projection.transitions.misclassification import classification
from projection.transitions.schedule import MOST_LOG_HAZARD, half_steps

# As many links as keep a block's series in the processor's cache.
BLOCK_LINKS = 4096
_TRUNCATION = 1e-8
# The series needs about as many terms as the hazard is large. No estimate worth having comes near this.
_MOST_HAZARD = 300.0
_LINKS_AT_ONCE = 8192
_NUDGE = 1e-6
_CHAINS_WORTH_THREADS = 10_000


class _Impossible(Exception):
    """The trial parameters give the data no likelihood that can be computed."""


@dataclass(frozen=True, eq=False)
class ChainBlock:
    """Chains with the same number of steps in a link, the longest first.

    `design` (link, part, term, chain) gives the log intensities at the start of each link and, if age runs inside
    links, their slope over time. `entry` (term, chain) is the design of the logit for the first true state, and is 0
    where that state is taken as given.

    `length` and `exact` run over all first links, then all second links, and so on. An exact link ends in a transition
    at that very time, and in a `fully_observed` block no other took place. `recorded` (state, visit) marks the states
    that a visit's record stands for, and `certain` the records that are free of error: for the start of each chain, and
    then for the end of each link. Only the first `states` are followed, as the dead matter only where a death is not
    timed.
    """

    person: Array
    weight: Array
    links: Array
    design: Array
    length: Array
    exact: Array
    recorded: Array
    certain: Array
    entry: Array
    states: int
    steps: int
    fully_observed: bool

    def repeated(self, times: int) -> "ChainBlock":
        """What `chain_likelihood` reads of the block, with each chain that many times."""
        names = ("links", "length", "exact", "recorded", "certain", "entry")
        copies: dict[str, Any] = {name: np.repeat(getattr(self, name), times, axis=-1) for name in names}
        return replace(self, **copies)


@dataclass(frozen=True, eq=False)
class Structure:
    """The indices of the states in each transition and each error, and the number of logits at entry."""

    origins: Array
    targets: Array
    errors: list[tuple[int, int]]
    entry_logits: int

    def out_of(self, states: int) -> Array:
        """1 where a transition (state, transition) leaves a state."""
        return np.asarray(np.arange(states)[:, None] == self.origins, dtype=float)


class _Piece:
    """p exp(H) by uniformisation: exp(H) = exp(-top) sum (H + top I)^n / n!, a series with no negative term.

    It holds the same piece of every link in a block. `at` picks the links whose turn it is. In a fully observed block
    there is no transition inside a link, so H keeps only its diagonal.
    """

    def __init__(self, log_hazards: Array, block: ChainBlock, structure: Structure) -> None:
        states, self.hazards = block.states, np.exp(np.minimum(log_hazards, MOST_LOG_HAZARD))
        leaving = structure.out_of(states) @ self.hazards
        top = leaving.max(axis=0)
        if not top.max() < _MOST_HAZARD:
            raise _Impossible
        self.origins, self.inside = structure.origins, (structure.targets < states) & (not block.fully_observed)
        self.transitions = structure.origins[self.inside], structure.targets[self.inside]
        self.shifted = np.zeros((states, states, len(top)))
        self.shifted[self.transitions] = self.hazards[self.inside]
        self.shifted[range(states), range(states)] = top - leaving
        self.terms = np.empty((max(_terms_needed(float(top.max())), states + 3), states, len(top)))
        self.decay = np.exp(-top)

    def forward(self, p: Array, at: slice) -> Array:
        """p exp(H)."""
        terms, shifted = self.terms[..., at], self.shifted[..., at]
        term = np.multiply(p, self.decay[at], out=terms[0])
        for n in range(1, len(terms)):
            term = np.einsum("ic,ijc->jc", term, shifted, out=terms[n])
            term *= 1 / n
        return np.asarray(terms.sum(axis=0))

    def backward(self, b: Array, at: slice) -> tuple[Array, Array]:
        """exp(H) b, and the derivative of p exp(H) b with respect to each log hazard."""
        terms, shifted = self.terms[:-1, :, at], self.shifted[..., at]
        later, running = np.empty(terms.shape), b
        for n in range(len(later), 0, -1):
            running = np.einsum("ijc,jc->ic", shifted, np.multiply(running, 1 / n, out=later[n - 1]))
            running += b
        by_entry = np.einsum("nic,njc->ijc", terms, later)
        by_hazard = -by_entry[self.origins, self.origins]
        by_hazard[self.inside] += by_entry[self.transitions]
        return running * self.decay[at], self.hazards[:, at] * by_hazard


def _terms_needed(top: float) -> int:
    count, term = 1, math.exp(-top)
    while count < top or term > _TRUNCATION:
        term *= top / count
        count += 1
    return count


def _parts(local: Array, block: ChainBlock, structure: Structure) -> list[Array]:
    """Views of `local` (place, chain): log intensities (link, part, transition, chain), and the two kinds of logit."""
    shape = (*block.design.shape[:2], len(structure.origins), local.shape[-1])
    intensities, errors, entry = np.split(local, np.cumsum([np.prod(shape[:3]), len(structure.errors)]))
    return [intensities.reshape(shape), errors, entry]


def chain_likelihood(block: ChainBlock, local: Array, structure: Structure) -> tuple[Array, Array]:
    """Each chain's log-likelihood, and its derivatives with respect to `local`, the design times the coefficients."""
    intensities, errors, entry = _parts(local, block, structure)
    chains, counts = len(block.links), (block.links > np.arange(len(intensities))[:, None]).sum(axis=1).tolist()
    turns = [slice(end - count, end) for count, end in zip(counts, accumulate(counts), strict=True)]
    chain = np.concatenate([np.arange(count) for count in (chains, *counts)])
    level, *sloping = np.concatenate(
        [values[..., :count] for values, count in zip(intensities, counts, strict=True)], axis=2
    )
    slope = sloping[0] if sloping else None

    # The probability of what was seen at each visit, in each true state.
    fits = recorded = block.recorded[: block.states]
    if len(errors):
        seen_as = classification(errors, structure.errors, block.states).take(chain, axis=2)
        fits = np.where(block.certain, recorded, np.einsum("toc,oc->tc", seen_as, recorded))
    # A transition at a known time contributes the sum over the states j just before it of P(r, j) q(j, s).
    at_end = level if slope is None else level + slope * block.length
    jumps = np.exp(np.minimum(at_end, MOST_LOG_HAZARD)) * block.recorded[structure.targets, chains:] * block.exact
    fits = np.hstack([fits[:, :chains], fits[:, chains:] * ~block.exact + structure.out_of(block.states) @ jumps])
    prior = np.ones((block.states, chains))
    if len(entry):
        prior[: len(entry) + 1] = np.where(block.entry[0], softmax(np.vstack([0 * entry[0], entry]), axis=0), 1)

    halves = _log_hazards(level, slope, block.length, block.steps)
    pieces = [_Piece(log_hazards, block, structure) for log_hazards, _ in halves]
    probability, by_fit, by_hazard = _forward_and_backward(prior, fits, pieces, turns)

    by_jump = by_fit[structure.origins, chains:] * jumps
    by_part = [by_jump + by_hazard.sum(axis=0)]
    if slope is not None:
        by_slope = sum(values * rise for values, (_, rise) in zip(by_hazard, halves, strict=True))
        by_part.append(by_jump * block.length + by_slope)
    derivatives = np.zeros(local.shape)
    by_intensity, by_error, by_entry = _parts(derivatives, block, structure)
    for link, (count, at) in enumerate(zip(counts, turns, strict=True)):
        by_intensity[link, ..., :count] = [values[:, at] for values in by_part]
    for index, (true, seen) in enumerate(structure.errors):
        change = seen_as[true, seen] * (recorded[seen] - fits[true]) * ~block.certain
        by_error[index] = np.bincount(chain, by_fit[true] * change)
    if len(entry):
        by_entry[:] = ((by_fit * fits)[:, :chains] - prior)[1 : len(entry) + 1] * block.entry[0]
    return np.bincount(chain, np.log(probability)), derivatives


def _forward_and_backward(prior: Array, fits: Array, pieces: list[_Piece], turns: list[slice]) -> tuple[Array, ...]:
    """Each visit's probability given the earlier ones, and the log-likelihood's derivatives by fit and log hazard."""
    chains = prior.shape[1]
    visits = [slice(0, chains), *(slice(chains + at.start, chains + at.stop) for at in turns)]
    # p is the probability of each true state given what was seen so far. Rescaling it keeps long chains from underflow.
    p, reached, probability = prior, np.empty(fits.shape), np.empty(fits.shape[1])
    for visit, at in zip(visits, [None, *turns], strict=True):
        p = p[:, : visit.stop - visit.start]
        if at is not None:
            for piece in pieces:
                p = piece.forward(p, at)
        reached[:, visit], p = p, p * fits[:, visit]
        probability[visit] = total = p.sum(axis=0)
        if not total.min() > 1e-290:
            raise _Impossible
        p /= total

    # later is the probability of all that is seen afterwards in each true state, over that given what was seen.
    later, by_hazard = np.ones(fits.shape), np.empty((len(pieces), *pieces[0].hazards.shape))
    for before, visit, at in reversed(list(zip(visits, visits[1:], turns, strict=False))):
        b = later[:, visit] * fits[:, visit] / probability[visit]
        for index in reversed(range(len(pieces))):
            b, by_hazard[index, :, at] = pieces[index].backward(b, at)
        later[:, before.start : before.start + b.shape[1]] = b
    return probability, reached * later / probability, by_hazard


def _log_hazards(log_intensity: Array, slope: Array | None, length: Array, steps: int) -> list[tuple[Array, Array]]:
    """The log hazards of a link's pieces, each with its derivative with respect to the slope."""
    if slope is None:
        return [(log_intensity + np.log(length), 0 * length)]
    width, pieces = length / steps, []
    for step in range(steps):
        halves = half_steps(log_intensity + slope * (step * width), slope, width)
        for half, place in zip(halves, (1 / 6, 5 / 6), strict=True):
            pieces.append((half, (step + place) * width - slope * (width**2 / 36)))
    return pieces


@dataclass(frozen=True, eq=False)
class PanelLikelihood:
    """The weighted log-likelihood as a function of theta.

    `basis` turns theta into the coefficients: the intensities' (transition, term), the errors', and the entry's (logit,
    term).
    """

    blocks: list[ChainBlock]
    structure: Structure
    basis: Array

    def __call__(self, theta: Array, hessian: bool, counts: Array | None = None) -> Point | None:
        """The value, the gradient, and minus the Hessian or else the outer product of the scores.

        `counts` says how often each person is in a bootstrap sample. None means that there is no likelihood here.
        """

        def evaluate(block: ChainBlock) -> Point:
            weight = block.weight if counts is None else block.weight * counts[block.person]
            local = self._local(block, theta)
            value, derivatives = chain_likelihood(block, local, self.structure)
            scores = self._scores(block, derivatives)
            weighted = scores * weight
            if hessian:
                information = self._curvature(block, local, derivatives, weight)
            else:
                information = self.basis.T @ (weighted @ scores.T) @ self.basis
            return Point(float(value @ weight), weighted.sum(axis=1) @ self.basis, information)

        large = sum(len(block.person) for block in self.blocks) > _CHAINS_WORTH_THREADS
        try:
            parts = list(in_threads(evaluate, self.blocks, None if large else 1))
        except _Impossible:
            return None
        value, gradient, information = (np.sum(values, axis=0) for values in zip(*parts, strict=True))
        return Point(float(value), gradient, information)

    def person_scores(self, theta: Array, people: int) -> Array:
        """Each person's weighted score (person, parameter), for the sandwich."""
        total = np.zeros((people, len(theta)))
        for block in self.blocks:
            derivatives = chain_likelihood(block, self._local(block, theta), self.structure)[1]
            np.add.at(total, block.person, (self._scores(block, derivatives) * block.weight).T @ self.basis)
        return total

    def _local(self, block: ChainBlock, theta: Array) -> Array:
        transitions, chains = len(self.structure.origins), len(block.person)
        sizes = np.cumsum([transitions * block.design.shape[2], len(self.structure.errors)])
        of_intensities, errors, entry = np.split(self.basis @ theta, sizes)
        intensities = (of_intensities.reshape(transitions, -1) @ block.design).reshape(-1, chains)
        logits = entry.reshape(self.structure.entry_logits, len(block.entry)) @ block.entry
        return np.vstack([intensities, np.repeat(errors[:, None], chains, axis=1), logits])

    def _scores(self, block: ChainBlock, derivatives: Array) -> Array:
        """The derivatives (coefficient, chain), from those with respect to the local values."""
        by_intensity, by_error, by_entry = _parts(derivatives, block, self.structure)
        parts = [np.einsum("lpmc,lptc->mtc", by_intensity, block.design), by_error, by_entry[:, None] * block.entry]
        return np.vstack([part.reshape(-1, len(block.person)) for part in parts])

    def _curvature(self, block: ChainBlock, local: Array, derivatives: Array, weight: Array) -> Array:
        """Minus the Hessian, from differences of the analytic derivatives.

        A short chain has fewer local values than there are parameters, and then those are nudged in their place.
        """
        size, chains = self.basis.shape[1], len(weight)
        by_place, total = len(local) < size, np.zeros(self.basis.shape)
        directions = np.eye(len(local) if by_place else size)
        # A small block is repeated, one copy a nudge, since its cost is all in the number of calls.
        together = max(_LINKS_AT_ONCE // len(block.length), 1)
        for batch in np.array_split(directions, math.ceil(len(directions) / together)):
            nudges = [np.outer(one, np.ones(chains)) if by_place else self._local(block, one) for one in batch]
            nudged = (local[..., None] + _NUDGE * np.stack(nudges, axis=-1)).reshape(len(local), -1)
            copies = block.repeated(len(batch)) if len(batch) > 1 else block
            after = chain_likelihood(copies, nudged, self.structure)[1].reshape(len(local), chains, -1)
            for copy, (direction, nudge) in enumerate(zip(batch, nudges, strict=True)):
                change = self._scores(block, (derivatives - after[..., copy]) * (weight / _NUDGE))
                if by_place:
                    total += change @ self._scores(block, nudge).T @ self.basis
                else:
                    total += np.outer(change.sum(axis=1), direction)
        total = self.basis.T @ total
        return np.asarray((total + total.T) / 2)
