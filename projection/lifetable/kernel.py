"""The life table's arithmetic on plain arrays whose first axis is age.

Everything is per survivor at the start of a group, so no rate, however high, leads to 0 / 0.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from projection.core.arrays import Array, column
from projection.core.errors import InputError, require_choice
from projection.lifetable.ages import AgeGroups

InfantRule = Literal["coale-demeny", "andreev-kingkade"]
GroupRule = Literal["greville", "midpoint"]

# The yearly rise of log mortality at adult ages, in Greville's rule.
_GOMPERTZ_SLOPE = 0.095
# A group 0-4: four deaths in five are of infants, at about 0.13 years, and the rest at about 2.6.
_A_UNDER_FIVE = 0.62
# The floor exp(-2 n m) can hold only where px is below this, whatever a is: 1 - x = exp(-2 x) at 0.203.
_FLOOR_BELOW_PX = 0.21
# At a single age with a = 1/2, it holds from m = 1.915.
_FLOOR_ABOVE_MX = 1.9


@dataclass(frozen=True)
class Rules:
    """How long those who die in an age group live in it."""

    a0: InfantRule | float = "coale-demeny"
    ax: GroupRule = "greville"

    def __post_init__(self) -> None:
        require_choice(self.ax, ["greville", "midpoint"], "ax rule")
        if isinstance(self.a0, str):
            require_choice(self.a0, ["coale-demeny", "andreev-kingkade"], "a0 rule")
        elif not 0 < self.a0 < 1:
            raise InputError(f"a0 is {self.a0}. Give a fraction of the first year, between 0 and 1.")


DEFAULT_RULES = Rules()


def male_weight(sexes: Array | list[str]) -> Array:
    """1 for men, 0 for women and one half for both: the weight of the male rule for a0."""
    names = np.asarray(sexes)
    return np.asarray(np.where(names == "male", 1.0, np.where(names == "female", 0.0, 0.5)))


def survival(
    mx: Array, ages: AgeGroups, male: Array | float = 0.5, rules: Rules = DEFAULT_RULES
) -> tuple[Array, Array]:
    """px and Lx / lx, from Lx / lx = n / (1 + (n - a) m) and q = m Lx / lx.

    `male` broadcasts against one age's rates. That px would reach 0 at a m = 1, so it has the floor exp(-2 n m).
    Both fall as m rises, so the greater of them falls too, with no jump. A constant hazard's exp(-n m) would not
    serve as the floor: it lies above the formula at ordinary rates.
    """
    n = column(np.where(np.isinf(ages.widths), 1.0, ages.widths), mx.ndim)
    lived = mx * (n / 2)
    for row, a in _uneven_deaths(mx, ages, male, rules).items():
        lived[row] = (n[row] - a) * mx[row]
    lived += 1
    np.divide(n, lived, out=lived)
    px = mx * lived
    np.subtract(1, px, out=px)
    closed = px[:-1] if ages.is_open else px
    if (low := closed < _FLOOR_BELOW_PX).any():
        # Such cells are few, so finding them once is faster than masking every array.
        cells = np.unravel_index(np.flatnonzero(low), low.shape)
        m, width = mx[cells], ages.widths[cells[0]]
        p = np.maximum(px[cells], np.exp(-2 * width * m))
        px[cells], lived[cells] = p, (1 - p) / m
    if ages.is_open:
        px[-1], lived[-1] = 0, 1 / mx[-1]
    return px, lived


def remaining(px: Array, lived: Array) -> Array:
    """Years still to be lived at each age: e(x) = lived(x) + p(x) e(x + n)."""
    ex = np.empty(np.broadcast_shapes(px.shape, lived.shape))
    ex[-1] = lived[-1]
    for row in range(len(ex) - 2, -1, -1):
        np.multiply(px[row], ex[row + 1], out=ex[row, ...])
        ex[row] += lived[row]
    return ex


def survivors(px: Array) -> Array:
    """lx from a radix of 1."""
    lx = np.empty_like(px)
    lx[0] = 1
    for row in range(1, len(px)):
        np.multiply(lx[row - 1], px[row - 1], out=lx[row, ...])
    return lx


def expectancy(mx: Array, ages: AgeGroups, male: Array | float = 0.5, rules: Rules = DEFAULT_RULES) -> Array:
    """Life expectancy at the start of each age group."""
    return remaining(*survival(mx, ages, male, rules))


def expectancy_at(mx: Array, ages: AgeGroups, rows: list[int], male: Array | float = 0.5) -> Array:
    """`expectancy(mx, ages, male)[rows]` for many paths: one age at a time, which stays in the processor's cache.

    At a single age with a = 1/2, e(x) = (1 + (1 - m/2) e(x + 1)) / (1 + m/2) = (2 + 4 e(x + 1)) / (2 + m) - e(x + 1).
    """
    ex, found = np.zeros(mx.shape[1:]), {}
    for row in range(len(ages) - 1, min(rows) - 1, -1):
        start, end = ages.bounds[row]
        if start > 0 and end == start + 1 and mx[row].max() <= _FLOOR_ABOVE_MX:
            ex = (2 + 4 * ex) / (2 + mx[row]) - ex
        else:
            # The rule for ages 1-4 looks at the infants' rate.
            first = 0 if (start, end) == (1, 5) else row
            px, lived = survival(mx[first : row + 1], AgeGroups(ages.bounds[first : row + 1]), male)
            ex = lived[-1] + px[-1] * ex
        if row in rows:
            found[row] = ex
    return np.stack([found[row] for row in rows])


def person_years(mx: Array, ages: AgeGroups, male: Array | float = 0.5) -> Array:
    """Lx from a radix of 1."""
    px, lived = survival(mx, ages, male)
    return np.asarray(survivors(px) * lived)


def _uneven_deaths(mx: Array, ages: AgeGroups, male: Array | float, rules: Rules) -> dict[int, Array | float]:
    """a(x) for the rows where it is not half the width."""
    found: dict[int, Array | float] = {}
    for row, (start, end) in enumerate(ages.bounds):
        n = end - start
        if (start, end) == (0, 1):
            found[row] = _infant(mx[row], male, rules.a0)
        elif rules.ax == "midpoint" or n == 1 or np.isinf(n):
            continue
        elif (start, end) == (1, 5):
            found[row] = _early_childhood(mx[0] if row else 0.0, male)
        elif start == 0:
            found[row] = _A_UNDER_FIVE
        else:
            found[row] = _greville(mx[row] - (_GOMPERTZ_SLOPE if start >= 15 else 0), n)
    return found


def _infant(m0: Array, male: Array | float, rule: InfantRule | float) -> Array | float:
    """Each rule's lines are joined where they cross. At the published, rounded breaks, survivors would jump."""
    if not isinstance(rule, str):
        return rule
    if rule == "coale-demeny":
        boys = np.minimum(0.045 + 2.684 * m0, 0.330)
        girls = np.minimum(0.053 + 2.800 * m0, 0.350)
    else:
        boys = np.clip(0.02832 + 3.26021 * m0, 0.14929 - 1.99545 * m0, 0.29915)
        girls = np.clip(0.04667 + 3.88089 * m0, 0.14903 - 2.05527 * m0, 0.31411)
    return np.asarray(male * boys + (1 - male) * girls)


def _early_childhood(m0: Array | float, male: Array | float) -> Array:
    boys = np.maximum(1.651 - 2.816 * m0, 1.352)
    girls = np.maximum(1.522 - 1.518 * m0, 1.361)
    return np.asarray(male * boys + (1 - male) * girls)


def _greville(decay: Array, n: float) -> Array:
    """The mean age at death in a group where deaths fall as exp(-decay t).

    Its first-order term is Greville's n / 2 - n^2 (m - slope) / 12; unlike that, it stays inside the group.
    """
    half = decay * (n / 2)
    half = np.where(np.abs(half) < 1e-4, 1e-4, half)
    return np.asarray(n / 2 * (1 + 1 / half - 1 / np.tanh(half)))
