"""The terms of the log intensities, and which of their coefficients are estimated or held equal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption
from projection.core.text import spelt_as
from projection.transitions.covariates import Covariate, Covariates, label, label_column, names_of
from projection.transitions.intensity import PERIOD, Transition
from projection.transitions.panel import Panel, TransitionsAsTyped
from projection.transitions.survey.codes import code_of, note_negative_codes


def parts_of(covariates: str | Sequence[str], columns: Iterable[object]) -> tuple[list[str], list[tuple[str, ...]]]:
    """The columns that are named, and the interactions among them: `a*b` stands for a, b and their product."""
    headings = list(map(str, columns))
    groups = [[name] if name in headings else names_of(name.replace("*", ",")) for name in names_of(covariates)]
    names = list(dict.fromkeys(name for group in groups for name in group))
    ordered = [sorted(group, key=names.index) for group in groups]
    products = [each for group in ordered for size in range(2, len(group) + 1) for each in combinations(group, size)]
    return names, sorted(dict.fromkeys(products), key=len)


def described(
    panel: Panel, names: Sequence[str], categorical: Mapping[str, str | None] | None
) -> tuple[Panel, Covariates]:
    """The covariates in these columns. A category whose reference is typed as a value label takes its labels."""
    references = {spelt_as(name, names): level for name, level in (categorical or {}).items()}
    for name in names:
        if name not in panel.table:
            continue
        note_negative_codes(panel.table[name])
        labels, reference = panel.labels.get(spelt_as(name, panel.labels), {}), references.get(name)
        if reference is not None and code_of(reference, labels) != label(reference):
            texts = label_column(panel.table[name]).replace(labels)
            order = dict.fromkeys([*labels.values(), *texts.dropna().unique()])
            column = texts.astype("category").cat.set_categories(list(order))
            panel = replace(panel, table=panel.table.assign(**{name: column.array}))
        elif labels:
            assumption(
                "panel_fit.codes_not_labels",
                "'{name}' is used by its codes, which have the labels {labels}. To use it as labelled categories, "
                "give {option}.",
                name=name,
                labels=listing(f"{code}={text}" for code, text in labels.items()),
                option=option.CATEGORICAL.to("LABEL", name),
            )
    return panel, Covariates.of(panel.table, names, panel.source, references)


@dataclass(frozen=True)
class Terms:
    """The intercept, age, the covariates' terms, and the products of age with the terms in `by_age`."""

    age: str | None
    covariates: Covariates
    by_age: tuple[int, ...]

    @classmethod
    def of(
        cls, age: str | None, covariates: Covariates, interactions: Sequence[tuple[str, ...]], changes: Sequence[float]
    ) -> "Terms":
        """The terms, with a step at each time at which the intensities change."""
        if changes and PERIOD in covariates.names:
            raise InputError("With ", option.CHANGE_AT, f", no covariate can be named '{PERIOD}'. Rename the column.")
        steps = [Covariate(PERIOD, cuts=tuple(changes))] if changes else []
        covariates = Covariates((*covariates.each, *steps), tuple(names for names in interactions if age not in names))
        partners = [tuple(name for name in names if name != age) for names in interactions if age in names]
        return cls(age, covariates, tuple(at for at, names in enumerate(covariates.factors) if names in partners))

    @property
    def names(self) -> list[str]:
        """The name of each term."""
        own = self.covariates.terms
        return ["intercept", self.age or "", *own, *(f"{self.age}:{own[at]}" for at in self.by_age)]

    @property
    def factors(self) -> list[tuple[str, ...]]:
        """The covariates that each term is made of."""
        age, own = (self.age,) if self.age else (), self.covariates.factors
        return [(), age, *own, *((*age, *own[at]) for at in self.by_age)]

    @property
    def owners(self) -> list[str]:
        """The covariates and interactions, each once."""
        return list(dict.fromkeys(":".join(names) for names in self.factors if names))

    def levels(self, design: Array) -> Array:
        """The values (term, case), from a design with the intercept, age and the covariates' terms."""
        return np.vstack([design, design[1] * design[2:][list(self.by_age)]])

    def slopes(self, design: Array) -> Array:
        """The rise of each value (term, case) in a year of age."""
        return np.vstack([np.outer(np.arange(len(design)) == 1, design[0]), design[2:][list(self.by_age)]])

    def of_owner(self, typed: str, *, with_products: bool) -> Array:
        """Which terms are those of a covariate or an interaction, or of any product that it has a part in."""
        parts = [typed] if spelt_as(typed, self.owners) in self.owners else typed.replace("*", ":").split(":")
        wanted = {name for part in parts for name in self._factors_of(part.strip())}
        own = np.array([wanted == set(names) for names in self.factors])
        if not own.any():
            require_choice(typed, self.owners, "covariate")
        return np.array([wanted <= set(names) for names in self.factors]) if with_products else own

    def _factors_of(self, typed: str) -> tuple[str, ...]:
        by_owner = {":".join(names): names for names in self.factors}
        return by_owner.get(spelt_as(typed, by_owner), (typed,))

    def groups(
        self,
        panel: Panel,
        allowed: list[Transition],
        only: Mapping[str, TransitionsAsTyped],
        equal: Mapping[str, TransitionsAsTyped],
    ) -> Array:
        """A number for each coefficient (transition, term): the same for those held equal, -1 for those left out."""

        def among(name: str, transitions: TransitionsAsTyped) -> Array:
            listed = panel.moves(transitions)
            if stray := ["-".join(transition) for transition in listed if transition not in allowed]:
                raise InputError(
                    f"'{name}' cannot act on {listing(stray)}, which is not an allowed transition. Remove it."
                )
            return np.array([transition in listed for transition in allowed])

        groups = np.arange(len(allowed) * len(self.names)).reshape(len(allowed), -1)
        if not self.age:
            groups[:, 1] = -1
        for name, transitions in only.items():
            groups[np.ix_(~among(name, transitions), self.of_owner(name, with_products=True))] = -1
        for name, sets in equal.items():
            for transitions in sets.split(";") if isinstance(sets, str) else [sets]:
                cells = np.ix_(among(name, transitions), self.of_owner(name, with_products=False))
                if len(groups[cells]) < 2 or (groups[cells] < 0).any():
                    raise InputError(f"To hold '{name}' equal, name two transitions or more that it acts on.")
                for column in groups[cells].T:
                    groups[np.isin(groups, column)] = column.min()
        return groups
