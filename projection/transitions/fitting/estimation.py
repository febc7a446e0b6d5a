"""From a panel's intervals and a model's terms to a likelihood in well-scaled parameters, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from projection.core.arrays import Array
from projection.transitions.fitting.intervals import Intervals
from projection.transitions.fitting.likelihood import PanelLikelihood, Structure
from projection.transitions.fitting.optimise import Scaling
from projection.transitions.fitting.starting_mix import FirstVisits
from projection.transitions.fitting.terms import Terms
from projection.transitions.intensity import Effect, effect_name
from projection.transitions.misclassification import MISCLASSIFIED
from projection.transitions.survey.problems import Rules

_FIRST_ERROR = np.log(0.1)


@dataclass(frozen=True, eq=False)
class Estimation:
    """A likelihood of theta with its starting values.

    The user's parameters are the `effects` and then, if the first true state is not known, those of its logit;
    otherwise `first_visits` fits that apart. `to_user` gives them from theta, and `to_scaled` gives each at the
    average of the other terms and for one standard deviation of its own, which is `sizes`. Effects with the same
    number in `groups` are held equal.
    """

    intervals: Intervals
    terms: Terms
    likelihood: PanelLikelihood
    start: Array
    effects: tuple[Effect, ...]
    names: list[str]
    groups: Array
    to_user: Array
    to_scaled: Array
    sizes: Array
    first_visits: FirstVisits | None

    @classmethod
    def of(
        cls, intervals: Intervals, rules: Rules, terms: Terms, groups: Array, in_mix: Array, speed: float | None
    ) -> "Estimation":
        """`groups` is (transition, term), `in_mix` marks the logit's rows of the design, and `speed` is age's."""
        states, living = list(rules.states), len(rules.states) - len(rules.dead)
        origins, targets = np.array(
            [[states.index(state) for state in transition] for transition in rules.transitions]
        ).T
        products = np.array([len(names) > 1 for names in terms.factors])
        levels = terms.levels(intervals.design)
        scaling = Scaling.of(levels, products)
        design = [scaling.apply(levels)]
        if speed:
            design.append(scaling.apply(terms.slopes(intervals.design)) * speed)
        free = groups >= 0
        effects = [(*rules.transitions[transition], terms.names[term]) for transition, term in np.argwhere(free)]
        effects += [(*error, MISCLASSIFIED) for error in rules.errors]
        intensities = _Part.of(scaling, groups, intervals.crude_log_intensities(origins, targets))
        count = len(rules.errors)
        errors = _Part.of(Scaling(np.eye(1), np.ones(1)), np.arange(count)[:, None], np.full(count, _FIRST_ERROR))
        parts, names = [intensities, errors], [effect_name(effect) for effect in effects]

        of_mix, entries, first = intervals.design[in_mix], intervals.entries, intervals.firsts
        mix_products = products[: len(in_mix)][in_mix]
        if hidden := bool(entries.any()):
            scaling = Scaling.of(of_mix[:, entries], mix_products)
            varies = np.r_[True, np.ptp(of_mix[1:, entries], axis=1) > 0]
            numbers = np.where(varies, np.arange((living - 1) * len(of_mix)).reshape(living - 1, -1), -1)
            seen = np.bincount(intervals.origin[entries], minlength=living) + 0.5
            parts.append(_Part.of(scaling, numbers, np.log(seen[1:] / seen[0]), keep_all=True))
            mix_terms = np.array(terms.names[: len(in_mix)])[in_mix]
            names += [f"start in {state}: {term}" for state in states[1:living] for term in mix_terms]
        entry = scaling.apply(of_mix) * entries if hidden else of_mix[:0]
        pairs = [(states.index(true), states.index(seen)) for true, seen in rules.errors]
        blocks = intervals.blocks(np.array(design), entry, living, speed or 1)
        structure = Structure(origins, targets, pairs, entry_logits=living - 1 if hidden else 0)
        first_visits = FirstVisits(intervals.origin[first], of_mix[:, first], intervals.weight[first], mix_products)
        return cls(
            intervals=intervals,
            terms=terms,
            likelihood=PanelLikelihood(blocks, structure, block_diag(*(part.basis for part in parts))),
            start=np.concatenate([part.start for part in parts]),
            effects=tuple(effects),
            names=names,
            groups=np.r_[groups[free], groups.size + np.arange(count)],
            to_user=block_diag(*(part.to_user for part in parts)),
            to_scaled=block_diag(*(part.to_scaled for part in parts)),
            sizes=np.concatenate([part.sizes for part in parts]),
            first_visits=None if hidden else first_visits,
        )


@dataclass(frozen=True, eq=False)
class _Part:
    """The share of theta that belongs to some equations with the same terms."""

    basis: Array
    start: Array
    to_user: Array
    to_scaled: Array
    sizes: Array

    @classmethod
    def of(cls, scaling: Scaling, groups: Array, intercepts: Array, keep_all: bool = False) -> "_Part":
        """The constraints in `groups` (equation, term) hold on the user's scale, whatever the scaling mixes."""
        numbers, to_user = groups.ravel(), scaling.to_user(len(groups))
        shared = numbers[:, None] == np.unique(numbers[numbers >= 0])
        allowed = np.kron(np.eye(len(groups)), np.linalg.inv(scaling.matrix).T) @ shared
        basis = np.linalg.qr(allowed)[0] if len(numbers) else allowed
        start = basis.T @ np.outer(intercepts, np.eye(groups.shape[1])[0]).ravel()
        kept = (numbers >= 0) | keep_all
        to_user = to_user @ basis * (numbers >= 0)[:, None]
        return cls(basis, start, to_user[kept], basis[kept], np.tile(scaling.scale, len(groups))[kept])
