"""Fitting the continuous-time Markov model to a panel."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, finding, suspicion
from projection.transitions.fitting.estimation import Estimation
from projection.transitions.fitting.intervals import Intervals
from projection.transitions.fitting.optimise import MOST_ITERATIONS, Maximum, Regression, maximise
from projection.transitions.fitting.result import PanelFit
from projection.transitions.fitting.running_age import at_mid_year, find_running_age
from projection.transitions.fitting.sampling import Sampling
from projection.transitions.fitting.starting_mix import with_starting_mix
from projection.transitions.fitting.terms import Terms, described, parts_of
from projection.transitions.intensity import PERIOD, Transition, order_states
from projection.transitions.misclassification import MISCLASSIFIED
from projection.transitions.panel import Panel, TransitionsAsTyped
from projection.transitions.parameters import WEAK
from projection.transitions.survey.codes import UNDATED
from projection.transitions.survey.problems import Rules

Convention = Literal["continuous", "msm"]


def fit_panel(
    panel: Panel,
    transitions: TransitionsAsTyped,
    *,
    covariates: str | Sequence[str] = (),
    exact_death: object = None,
    age: str | None = None,
    categorical: Mapping[str, str | None] | None = None,
    only: Mapping[str, TransitionsAsTyped] | None = None,
    equal: Mapping[str, TransitionsAsTyped] | None = None,
    change_at: Iterable[float] = (),
    exact_times: str | None = None,
    misclassify: TransitionsAsTyped = (),
    true_state: str | None = None,
    convention: Convention = "continuous",
    drop_problems: bool = False,
    max_iterations: int = MOST_ITERATIONS,
) -> PanelFit:
    """Fit transition intensities, ln q(from, to) = intercept + slope age + covariate effects, by maximum likelihood.

    Parameters
    ----------
    panel
        A panel from `make_panel` or `read_panel`; or a long DataFrame, with the options of `make_panel`.
    transitions
        The allowed transitions, by the states' codes or names: `"1-2,2-1,1-3,2-3"`, a list of such pieces, or pairs. A
        state that nobody may leave is a death.
    covariates
        Columns of the panel, as a list or with commas. Each holds from its visit to the next, age apart. Text is
        categorical. `a*b` stands for both and their interaction.
    exact_death
        The state, or a list of states, whose time of entry is known exactly.
    age
        The covariate that runs with time, in years. By default `age`, or else the time column if it is a covariate.
    categorical
        Columns to treat as categories, each with its reference level, or None for the lowest.
    only
        For a covariate that does not act on every transition, those that it acts on: `{"sex": "1-2,1-3"}`.
    equal
        For a covariate, the transitions on which its effect is the same. A semicolon parts sets: `{"sex":
        "1-2,2-3;1-4,2-4"}`.
    change_at
        The times at which every intensity steps to a new level, on the scale of the panel's time once `time_unit` has
        turned it into years. They make the covariate `period`, which runs with age if the time column is age, and
        otherwise needs a time in each profile.
    exact_times
        `all`, or a column that is 1 in the rows whose state was entered, or last held, at that very time, with no other
        transition since the row before.
    misclassify
        The errors of classification: `"1-2"` is a true 1 that is seen as 2.
    true_state
        A column that is 1 in the rows whose state is free of error.
    convention
        `continuous` lets age run inside each interval between visits. `msm` holds it at the interval's start.
    drop_problems
        Whether to pass over the visits that `panel.problems` lists, instead of refusing the panel.
    max_iterations
        The most steps that the search for the maximum may take.

    Returns
    -------
    A `PanelFit`, which is a transition model. Its `summary()` has the log intensities, per unit of the panel's time,
    and the log hazard ratios, per unit of each covariate.

    Examples
    --------
    >>> panel = pj.example_panel()  # simulated
    >>> fit = pj.fit_panel(panel, "1-2,2-1,1-3,2-3", covariates="age,female", exact_death="dead")
    >>> ratios = fit.hazard_ratios().set_index(["from", "to", "term"])["hazard_ratio"]
    >>> print(round(ratios["healthy", "dead", "female"], 2))
    0.75
    """
    require_choice(convention, ["continuous", "msm"], "convention")
    panel = panel.named_as_in(transitions)
    allowed, changes = panel.moves(transitions), sorted(set(map(float, change_at)))
    chosen, interactions = parts_of(covariates, panel.table.columns)
    panel, errors = panel.with_columns([*chosen, age] if age else chosen).with_errors(misclassify, true_state)
    if errors and (exact_times or MISCLASSIFIED in chosen):
        raise InputError(
            option.MISCLASSIFY,
            " cannot go with ",
            option.EXACT_TIMES,
            f", or with a covariate named '{MISCLASSIFIED}'.",
        )
    rules = _rules(panel, allowed, errors)
    exact = _exact_deaths(panel, rules, exact_death, bool(exact_times))
    panel = panel.ready(rules, drop_problems)
    # Where time is age, steps in the intensities are a way for age to act, even without a slope.
    steps_only = bool(changes) and panel.time.casefold() == "age" and not age and "age" not in map(str.casefold, chosen)
    running_age = find_running_age(panel, chosen, panel.time if steps_only else age)
    by_age = bool(changes) and running_age.name is not None and running_age.name.casefold() == panel.time.casefold()
    runs = running_age.name is not None and convention == "continuous"
    if runs:
        running_age = at_mid_year(panel, running_age)
        assumption(
            "panel_fit.running_age",
            "'{name}' advances inside each interval. Use {option} to hold it at the start.",
            name=running_age.name,
            option=option.CONVENTION.to("msm"),
        )

    panel, others = described(panel, [name for name in chosen if name != running_age.name], categorical)
    terms = Terms.of(running_age.name, others, interactions, changes)
    fully_observed = np.full(len(panel.visits), exact_times == "all")
    if exact_times and exact_times != "all":
        fully_observed = panel.flags(exact_times)
    timed = replace(panel, table=panel.table.assign(**{PERIOD: panel.visits["time"].to_numpy()})) if changes else panel
    intervals = Intervals.of(timed, rules, exact, fully_observed, terms.covariates, running_age)
    if changes:
        intervals = intervals.cut_at(terms.covariates, by_age, running_age.speed, runs)
    groups = terms.groups(panel, allowed, only or {}, equal or {})
    if steps_only:
        groups[:, 1] = -1
    in_mix = np.array([True, True, *(not (by_age and owner == PERIOD) for owner in terms.covariates.owners)])
    estimation = Estimation.of(intervals, rules, terms, groups, in_mix, running_age.speed if runs else None)
    if (top := maximise(estimation.likelihood, estimation.start, max_iterations)) is None:
        longest = intervals.length.argmax()
        raise InputError(
            f"{panel.source}: some visits are too far apart, or too close together, for any intensities to explain "
            f"them. The longest gap is {intervals.length[longest]:g}, after row "
            f"{panel.table.index[intervals.row[longest]]}. Look for a missing-value code among the times."
        )

    sampling, first = Sampling.of(panel, intervals.row), estimation.first_visits
    scores = np.empty((0, len(top.theta)))
    if sampling.robust:
        scores = estimation.likelihood.person_scores(top.theta, intervals.people)
    fit = Regression.at(top, scores, estimation.to_user, estimation.sizes)
    seen = first.seen if first else tuple(range(len(rules.states) - len(rules.dead)))
    parameters, mix = with_starting_mix([fit, first.fit()] if first else [fit], len(estimation.effects), seen, sampling)
    ages = float(intervals.age.min()), float((intervals.age + running_age.speed * intervals.length).max())
    model = PanelFit(
        states=tuple(rules.states),
        effects=estimation.effects,
        age=running_age.name,
        time_unit=running_age.speed,
        changes=tuple(changes) if by_age else (),
        covariates=replace(terms.covariates, each=others.each) if by_age else terms.covariates,
        parameters=parameters,
        starting_mix=mix,
        observed_ages=ages if running_age.name else None,
        unidentified=_diagnose(top, estimation, fit.unidentified),
        converged=top.converged,
        simulated=panel.simulated,
        convention=convention,
        _estimation=estimation,
        _top=top,
        _sampling=sampling,
    )
    model.note_healthy(0, intervals.design[in_mix][2:])
    correctly_seen = np.diagonal(model.seen_as(parameters.estimate[:, None])[..., 0])
    if errors and np.bincount(intervals.person, intervals.target >= 0).max() < 2:
        finding(
            "panel_fit.never_three_visits",
            "Nobody is seen three times, so false transitions can hardly be told from true ones. Do not rely on "
            "the fit.",
        )
    if correctly_seen.min() < 0.5:
        finding(
            "panel_fit.mostly_misclassified",
            "The fit has most people who are truly in '{state}' seen as something else. The states may have changed "
            "their meaning: allow fewer errors, or mark certain rows with {option}.",
            state=model.living_states[correctly_seen.argmin()],
            option=option.TRUE_STATE,
        )
    return model


def _rules(panel: Panel, transitions: list[Transition], errors: list[Transition]) -> Rules:
    states = order_states(transitions, list(panel.names.values()))
    if stray := [state for state in panel.states if state not in states]:
        raise InputError(
            f"{panel.source} has the states {listing(stray)}, which no allowed transition names. Add their "
            "transitions, or mark them as alive in an unknown state (",
            option.UNKNOWN,
            "), lost (",
            option.LOST,
            ") or no answer (",
            option.MISSING,
            ").",
        )
    if unseen := [state for state in states if state not in panel.states]:
        finding(
            "panel_fit.unseen_state",
            "Nobody is ever seen in the state {states}, which the allowed transitions name.",
            states=listing(unseen),
        )
    dead = [state for state in states if all(state != origin for origin, _ in transitions)]
    if stray := ["-".join(error) for error in errors if not set(error) <= set(states) - set(dead)]:
        raise InputError(f"{listing(stray)} cannot be a misclassification. Name two living states, the true one first.")
    if not dead and (panel.visits["state"] == UNDATED).any():
        raise InputError(
            f"{panel.source} has undated deaths, but no allowed transition leads to death. Add those transitions."
        )
    return Rules(states, dead, transitions, errors, panel.censored)


def _exact_deaths(panel: Panel, rules: Rules, exact_death: object, exact_times: bool) -> list[str]:
    given: Sequence[object] = []
    if isinstance(exact_death, list | tuple):
        given = exact_death
    elif exact_death is not None:
        given = [exact_death]
    dead, exact = rules.dead, [panel.state_name(state) for state in given]
    for state in exact:
        if state not in dead:
            raise InputError(
                f"'{state}' cannot be the exact death: that must be a state which no allowed transition leaves "
                f"({listing(dead) or 'there is none'})."
            )
    if dead and not given and not exact_times:
        assumption(
            "panel_fit.inexact_death",
            "Entry into {states} is taken as known only to lie between two visits. If its time is exact, give "
            "{option}.",
            states=listing(dead),
            option=option.EXACT_DEATH,
        )
    return exact


def _diagnose(top: Maximum, estimation: Estimation, flat: Array) -> tuple[str, ...]:
    """Say what has not settled and what is weakly determined, and name the parameters in a flat direction."""
    labels, to_scaled = np.array(estimation.names), estimation.to_scaled
    if not top.converged:
        moving = np.argsort(-np.abs(to_scaled @ top.next_step))[:3]
        finding(
            "panel_fit.not_converged",
            "The fit has not converged after {count} iterations; still moving most: {parameters}. Do not rely on it: "
            "use fewer covariates or transitions.",
            count=top.iterations,
            parameters="; ".join(labels[moving]),
        )
    unidentified = tuple(labels[flat].tolist())
    if unidentified:
        finding(
            "panel_fit.not_identified",
            "The data cannot identify {parameters}. Such an estimate is arbitrary and has no standard error. The "
            "transition may never happen in some group, or covariates may repeat each other: remove the transition, or "
            "the effect with {option}.",
            parameters="; ".join(unidentified),
            option=option.ONLY,
        )
    se = np.sqrt(np.maximum(np.diag(to_scaled @ top.covariance @ to_scaled.T), 0))
    if (weak := (se > WEAK) & ~flat).any():
        suspicion(
            "panel_fit.weakly_identified",
            "The data determine {parameters} only weakly: a standard error of up to {se:.1f} on the log scale. "
            "Confidence intervals are then approximate. Check them with {option}, or remove the transition or the "
            "effect.",
            parameters="; ".join(labels[weak]),
            se=se[weak].max(),
            option=option.BOOTSTRAP,
        )
    return unidentified
