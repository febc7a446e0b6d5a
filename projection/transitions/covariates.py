"""Covariates: from a user's columns or profile to the rows of a design."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import InputError, listing, suggestion
from projection.core.notes import finding, repair
from projection.core.text import plain_text, spelt_as

Profile = Mapping[str, float | str]

_MOST_LEVELS = 40
_TRUTH = {"false": 0.0, "true": 1.0}


def label(value: object) -> str:
    """A code as text, so that 2, 2.0 and " 2" are the same code."""
    text = str(value).strip()
    return text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdigit() else text


def label_column(values: pd.Series) -> pd.Series:
    """A column of codes as text; blanks are missing."""
    codes, distinct = pd.factorize(values)
    spell = str if pd.api.types.is_integer_dtype(values) else label
    names = np.array([*(spell(value) or None for value in distinct.tolist()), None], dtype=object)
    return pd.Series(names[codes], index=values.index, dtype=object, name=values.name)


def as_numbers(values: pd.Series) -> pd.Series:
    """A column as floats, with whatever is not a finite number missing."""
    plain = values if pd.api.types.is_numeric_dtype(values) else pd.to_numeric(values.astype(object), errors="coerce")
    numbers = plain.to_numpy(float, na_value=np.nan)
    return pd.Series(np.where(np.isfinite(numbers), numbers, np.nan), index=values.index, name=values.name)


def number_column(values: pd.Series, source: str) -> pd.Series:
    """A column as floats. Blanks are missing, TRUE and FALSE are 1 and 0, and any other text is refused."""
    numbers = as_numbers(values)
    if not numbers.hasnans:
        return numbers
    if len(texts := label_column(values[numbers.isna()]).dropna()):
        numbers = numbers.where(numbers.notna(), label_column(values).str.casefold().map(_TRUTH).to_numpy(float))
        texts = texts[~texts.str.casefold().isin(_TRUTH)]
    if len(bad := texts):
        raise InputError(
            f"{source}, rows {listing(bad.index)}: '{values.name}' holds {listing(bad.unique(), 4)} where a number "
            "is needed. Correct these cells, or leave them empty."
        )
    return numbers


def require_columns(table: pd.DataFrame, names: Iterable[str], source: str) -> None:
    """Refuse a table that lacks a column, or has it twice."""
    for name in names:
        if name not in table.columns:
            raise InputError(f"{source} has no column '{name}'. {suggestion(name, map(str, table.columns))}")
        if list(table.columns).count(name) > 1:
            raise InputError(f"{source} has two columns named '{name}'. Rename one of them.")


def headed(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The table with these columns under the names as they were typed, if its headings differ in case or width."""
    typed = list(names)
    found = {spelt_as(name, map(str, table.columns)): name for name in typed}
    renamed = {heading: name for heading, name in found.items() if heading not in typed}
    return table.rename(columns=renamed) if renamed else table


def _folded(code: str) -> str:
    return "".join(plain_text(code).casefold().split())


def _spellings(codes: Iterable[str]) -> list[list[str]]:
    """The groups of codes that differ in case, spacing or width alone."""
    groups: dict[str, list[str]] = {}
    for code in codes:
        groups.setdefault(code if code.isascii() and code.isdigit() else _folded(code), []).append(code)
    return [same for same in groups.values() if len(same) > 1]


def commonest_spellings(values: pd.Series, apart: Collection[str] = ()) -> dict[str, str]:
    """Each code of a column with its commonest spelling. Codes that are both in `apart` stay different."""
    codes = label_column(values).value_counts().index.tolist()
    groups = [same for same in _spellings(codes) if len(set(same) & set(apart)) < 2]
    if groups:
        repair(
            "covariates.spellings_merged",
            "In '{name}', {spellings} were taken as the same.",
            name=values.name,
            spellings=listing(sorted(" / ".join(sorted(same)) for same in groups), 4),
        )
    return {code: code for code in codes} | {code: same[0] for same in groups for code in same}


def note_spellings(name: str, codes: Iterable[str]) -> None:
    """Say when identifiers differ in case, spacing or width alone. They may be meant so, and are not merged."""
    if alike := [" / ".join(sorted(same)) for same in _spellings(codes)]:
        finding(
            "covariates.spellings_apart",
            "'{name}' holds {spellings}, which are counted apart. If they mean the same, use one spelling.",
            name=name,
            spellings=listing(sorted(alike), 4),
        )


def names_of(names: str | Iterable[str]) -> list[str]:
    """Distinct names, from a list or from text with commas."""
    pieces = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    return list(dict.fromkeys(filter(None, pieces)))


def natural_order(codes: Iterable[str]) -> list[str]:
    """Codes by their value if all are numbers, and otherwise by their spelling."""
    names = list(codes)
    try:
        return sorted(names, key=float)
    except ValueError:
        return sorted(names)


@dataclass(frozen=True)
class Covariate:
    """A number, or a category whose first level is the reference. `span` is the range that was observed.

    A number with `cuts` acts in steps: as a category that changes at each of them.
    """

    name: str
    levels: tuple[str, ...] = ()
    span: tuple[float, float] | None = None
    cuts: tuple[float, ...] = ()

    @classmethod
    def of(cls, values: pd.Series, source: str, categorical: Mapping[str, str | None]) -> "Covariate":
        """Describe a column. Text is categorical, and so are the columns in `categorical`, name to reference level."""
        name, numbers = str(values.name), as_numbers(values)
        texts = label_column(values[numbers.isna()]).dropna()
        if numbers.isna().all() and texts.empty:
            raise InputError(f"{source}: the covariate '{name}' is empty. Fill it in or leave it out.")
        ordered = isinstance(values.dtype, pd.CategoricalDtype)
        mostly_numbers = numbers.count() > (~texts.str.casefold().isin(_TRUTH)).sum()
        if name not in categorical and not ordered and mostly_numbers:
            numbers = number_column(values, source)
            return cls(name, span=(float(numbers.min()), float(numbers.max())))
        found = set(commonest_spellings(values).values())
        levels = [label(v) for v in values.cat.categories if label(v) in found] if ordered else natural_order(found)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"{source}: the covariate '{name}' has {len(levels)} categories; the limit is {_MOST_LEVELS}. "
                "Merge them, or give it as a number."
            )
        if len(levels) == 1:
            finding(
                "covariates.constant",
                "'{name}' is always '{level}', so it has no effect to estimate.",
                name=name,
                level=levels[0],
            )
        reference = levels[0] if categorical.get(name) is None else _level(label(categorical[name]), levels)
        if reference not in levels:
            raise InputError(f"{source}: '{name}' is never '{reference}'. {suggestion(reference, levels)}")
        return cls(name, (reference, *(level for level in levels if level != reference)))

    @property
    def terms(self) -> list[str]:
        """The names of its coefficients."""
        if self.cuts:
            spans = [f"{low:g}-{high:g}" for low, high in pairwise(self.cuts)]
            return [f"{self.name}={span}" for span in [*spans, f"{self.cuts[-1]:g}+"]]
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.levels else [self.name]

    def encode(self, values: pd.Series, source: str) -> Array:
        """Its rows of the design (term, case); missing where the value is."""
        if not self.levels:
            numbers = np.asarray(number_column(values, source))[None]
            steps = np.searchsorted(self.cuts, numbers, side="right") == np.arange(1, len(self.cuts) + 1)[:, None]
            return np.where(np.isnan(numbers), np.nan, steps) if self.cuts else numbers
        codes = label_column(values)
        if typed := {code: _level(code, self.levels) for code in set(codes.dropna()) - set(self.levels)}:
            codes = codes.replace(typed)
        if strange := sorted(set(codes.dropna()) - set(self.levels)):
            raise InputError(f"{source}: '{self.name}' cannot be '{strange[0]}'. {suggestion(strange[0], self.levels)}")
        rows = np.array([codes == level for level in self.levels[1:]], dtype=float).reshape(-1, len(codes))
        return np.where(codes.isna().to_numpy(), np.nan, rows)


def _level(code: str, levels: Collection[str]) -> str:
    """The level that a code stands for, whatever its spelling. TRUE and 1 are the same."""

    def meaning(text: str) -> str:
        return label(_TRUTH.get(_folded(text), _folded(text)))

    same = [level for level in levels if meaning(level) == meaning(code)]
    return same[0] if len(same) == 1 else spelt_as(code, levels)


@dataclass(frozen=True)
class Covariates:
    """The covariates of a model other than age, which runs while these stay as they are, and their interactions."""

    each: tuple[Covariate, ...] = ()
    interactions: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(
        cls, table: pd.DataFrame, names: Iterable[str], source: str, categorical: Mapping[str, str | None]
    ) -> "Covariates":
        """Describe the named columns of a table."""
        chosen = list(dict.fromkeys(names))
        require_columns(table, chosen, source)
        if stray := [name for name in categorical if name not in chosen]:
            raise InputError(f"'{stray[0]}' is marked as categorical but is not a covariate. Add it to the covariates.")
        if "intercept" in chosen:
            raise InputError("A covariate cannot be named 'intercept'. Rename the column.")
        return cls(tuple(Covariate.of(table[name], source, categorical) for name in chosen))

    @property
    def names(self) -> list[str]:
        """The names of the covariates."""
        return [covariate.name for covariate in self.each]

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients. That of an interaction joins its parts with a colon."""
        return [":".join(parts) for _, parts in self._products()]

    @property
    def factors(self) -> list[tuple[str, ...]]:
        """The covariates that each term is made of."""
        return [names for names, _ in self._products()]

    @property
    def owners(self) -> list[str]:
        """The covariate or interaction that each term belongs to."""
        return [":".join(names) for names in self.factors]

    def _products(self) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
        own = {covariate.name: covariate.terms for covariate in self.each}
        groups = [*((name,) for name in own), *self.interactions]
        return [(names, parts) for names in groups for parts in product(*(own[name] for name in names))]

    def encode(self, table: pd.DataFrame, source: str) -> Array:
        """The design (term, row) of a table."""
        own: dict[str, Array] = {}
        for covariate in self.each:
            own.update(zip(covariate.terms, covariate.encode(table[covariate.name], source), strict=True))
        rows = [reduce(np.multiply, (own[part] for part in parts)) for _, parts in self._products()]
        return np.array(rows).reshape(len(rows), len(table))

    def named(self, profile: Profile) -> dict[str, float | str]:
        """A profile under the covariates' own names, whatever its case. A name that is no covariate's is refused."""
        values = {spelt_as(name, self.names): value for name, value in profile.items()}
        for name in values:
            if name not in self.names:
                hint = suggestion(name, self.names) if self.each else "It has none, age apart."
                raise InputError(f"The model has no covariate '{name}' that can be set. {hint}")
        return values

    def profiles(self, table: pd.DataFrame) -> Array:
        """The design of the people that a prediction is for, who need a value for every covariate."""
        table = headed(table, self.names)
        if missing := [name for name in self.names if name not in table or label_column(table[name]).isna().any()]:
            raise InputError(
                f"The model needs a value for {listing(missing)}. Give every covariate in the profile or the cohort."
            )
        design = self.encode(table, "The profile")
        for covariate in self.each:
            if covariate.span:
                (low, high), values = covariate.span, as_numbers(table[covariate.name])
                if len(outside := values[(values < low) | (values > high)]):
                    finding(
                        "covariates.outside_range",
                        "{name} = {value:g} lies outside the range that the model was fitted on, {low:g} to {high:g}.",
                        name=covariate.name,
                        value=outside.iloc[0],
                        low=low,
                        high=high,
                    )
        return design

    def profile(self, values: Profile) -> Array:
        """The design (term, 1) of one profile."""
        return self.profiles(pd.DataFrame(self.named(values), index=[1]))
