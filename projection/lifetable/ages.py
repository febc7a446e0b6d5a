"""Age groups: `60`, `60-64` and `90+`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import xarray as xr

from projection.core.arrays import Array, require_dims
from projection.core.errors import InputError, listing

_LABEL = re.compile(r"(\d+)(?:\.0)?(?:-(\d+)|(\+))?")
# Widths in years. Within a narrow group it hardly matters how people are spread.
NARROW = 5
_WIDEST_GROUP = 15
_OLD_ENOUGH_TO_BE_OPEN = 80


def age_bounds(label: object) -> tuple[int, float]:
    """The exact ages at which a group starts and ends: `60-64` gives (60, 65), `90+` gives (90, inf)."""
    match = _LABEL.fullmatch(str(label))
    if not match or (match[2] and int(match[2]) < int(match[1])):
        raise InputError(f"'{label}' is not an age group. Write ages as 60, 60-64 or 90+.")
    start = int(match[1])
    return start, np.inf if match[3] else int(match[2] or start) + 1


@lru_cache(64)
def _bounds_of(labels: tuple[str, ...]) -> tuple[tuple[int, float], ...]:
    return tuple(map(age_bounds, labels))


@lru_cache(64)
def _labels_of(bounds: tuple[tuple[int, float], ...]) -> tuple[str, ...]:
    return tuple(age_label(*bound) for bound in bounds)


def age_label(start: float, end: float) -> str:
    """The label of the group from exact age `start` to exact age `end`."""
    if np.isinf(end):
        return f"{start:.0f}+"
    return f"{start:.0f}" if end == start + 1 else f"{start:.0f}-{end - 1:.0f}"


@dataclass(frozen=True)
class AgeGroups:
    """Age groups in rising order that do not overlap. There may be gaps between them."""

    bounds: tuple[tuple[int, float], ...]

    def __post_init__(self) -> None:
        if not self.bounds:
            raise InputError("There are no age groups. Check the ages that were selected.")
        for before, after in pairwise(self.bounds):
            if after[0] < before[1]:
                raise InputError(
                    f"Age {age_label(*after)} overlaps or comes before {age_label(*before)}. "
                    "Give each age once, from youngest to oldest."
                )

    @classmethod
    def parse(cls, labels: Iterable[object]) -> "AgeGroups":
        """Groups from their labels."""
        return cls(tuple(age_bounds(label) for label in labels))

    @classmethod
    def of(cls, array: xr.DataArray | xr.Dataset) -> "AgeGroups":
        """The groups of an array's `age` dimension."""
        require_dims(array, ["age"], "The array")
        return cls(_bounds_of(tuple(map(str, array.coords.variables["age"].values.tolist()))))

    @classmethod
    def from_starts(cls, starts: Iterable[int]) -> "AgeGroups":
        """Adjoining groups with these first ages; the last is open."""
        return cls(tuple((int(start), float(end)) for start, end in pairwise([*starts, np.inf])))

    @classmethod
    def single(cls, first: int, open_age: int) -> "AgeGroups":
        """Single ages from `first`, ending in an open group."""
        return cls.from_starts(range(first, open_age + 1))

    def __len__(self) -> int:
        return len(self.bounds)

    @cached_property
    def labels(self) -> list[str]:
        """The label of each group."""
        return list(_labels_of(self.bounds))

    @cached_property
    def starts(self) -> Array:
        """The first age of each group."""
        return np.array([start for start, _ in self.bounds])

    @cached_property
    def ends(self) -> Array:
        """The exact age at which each group ends; infinite for the open group."""
        return np.array([end for _, end in self.bounds], dtype=float)

    @cached_property
    def widths(self) -> Array:
        """The width of each group in years; infinite for the open group."""
        return np.asarray(self.ends - self.starts)

    @cached_property
    def midpoints(self) -> Array:
        """The middle of each group. The open group is given the width of the one before it, five years at least."""
        open_width = max(5.0, self.widths[-2]) if len(self) > 1 else 5.0
        return np.asarray(self.starts + np.where(np.isinf(self.widths), open_width, self.widths) / 2)

    @property
    def is_open(self) -> bool:
        """Whether the last group has no highest age."""
        return bool(np.isinf(self.ends[-1]))

    @property
    def is_single(self) -> bool:
        """Whether every closed group is one year wide."""
        return bool(np.all((self.widths == 1) | np.isinf(self.widths)))

    @property
    def gaps(self) -> list[str]:
        """The ages missing between groups."""
        return [age_label(before[1], after[0]) for before, after in pairwise(self.bounds) if after[0] > before[1]]

    @property
    def too_wide(self) -> list[str]:
        """The groups in which health and care change too much with age for one figure to stand for them all."""
        wide = np.where(np.isinf(self.widths), self.starts < _OLD_ENOUGH_TO_BE_OPEN, self.widths > _WIDEST_GROUP)
        return [label for label, is_wide in zip(self.labels, wide, strict=True) if is_wide]

    def can_show(self, age: float) -> bool:
        """Whether these groups support a figure from an exact age: it starts one, or lies in a narrow one."""
        holds = (self.starts <= age) & (age < self.ends)
        return bool(age in self.starts or np.any(holds & (self.widths <= NARROW)))

    def require_complete(self, what: str) -> None:
        """Refuse groups with a gap or without an open group."""
        if self.gaps:
            raise InputError(f"{what}: no values for ages {listing(self.gaps)}. Add the missing ages.")
        if not self.is_open:
            raise InputError(
                f"{what}: the last age group, {self.labels[-1]}, is not open. "
                f"If it holds everyone from that age on, label it {self.starts[-1]}+."
            )

    def position(self, age: int) -> int:
        """The index of the group that starts at an exact age."""
        found = np.flatnonzero(self.starts == age)
        if not found.size:
            nearest = self.starts[np.abs(self.starts - age).argmin()]
            raise InputError(f"No age group starts at {age}. The nearest that does is {nearest}.")
        return int(found[0])

    def containing(self, ages: Array, what: str) -> Array:
        """The index of the group that holds each age."""
        index = np.searchsorted(self.starts, ages, side="right") - 1
        outside = (index < 0) | (ages >= self.ends[index])
        if outside.any():
            raise InputError(f"{what}: no values for ages {listing(ages[outside])}. Add age groups that cover them.")
        return index
