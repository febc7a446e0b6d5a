"""Spreadsheet formulas that know their own value, so that a file reads right before anything recalculates it."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

_ATOM = 9
# How tightly each operator binds, and what it does.
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    ">": (1, operator.gt),
    "+": (2, operator.add),
    "-": (2, operator.sub),
    "*": (3, operator.mul),
    "/": (3, operator.truediv),
    "^": (4, operator.pow),
}


@dataclass(frozen=True)
class Formula:
    """The text of an expression and its value: a number, text, None for a blank cell, or a list for a range."""

    text: str
    value: Any
    binding: int = _ATOM

    def __add__(self, other: "Operand") -> "Formula":
        return _operation(self, "+", other)

    def __radd__(self, other: float) -> "Formula":
        return _operation(other, "+", self)

    def __sub__(self, other: "Operand") -> "Formula":
        return _operation(self, "-", other)

    def __rsub__(self, other: float) -> "Formula":
        return _operation(other, "-", self)

    def __mul__(self, other: "Operand") -> "Formula":
        return _operation(self, "*", other)

    def __truediv__(self, other: "Operand") -> "Formula":
        return _operation(self, "/", other)

    def __pow__(self, other: "Operand") -> "Formula":
        return _operation(self, "^", other)

    def __gt__(self, other: "Operand") -> "Formula":
        return _operation(self, ">", other)

    def equals(self, other: "Formula") -> "Formula":
        """Whether two cells hold the same."""
        return Formula(f"{self.text}={other.text}", self.value == other.value, 1)


Operand = Formula | float | str


def constant(value: Operand) -> Formula:
    """A number or a text as it is written in a formula."""
    if isinstance(value, Formula):
        return value
    return Formula('"{}"'.format(value.replace('"', '""')) if isinstance(value, str) else f"{value:.17g}", value)


def span(cells: Sequence[Formula]) -> Formula:
    """The range from the first of some adjacent cells to the last."""
    return Formula(f"{cells[0].text}:{cells[-1].text.rpartition('!')[2]}", [cell.value for cell in cells])


def when(test: Formula, then: Operand, otherwise: Operand) -> Formula:
    """IF."""
    return _call("IF", lambda holds, one, other: one if holds else other, test, then, otherwise)


def is_number(cell: Formula) -> Formula:
    """ISNUMBER, which is false for a blank cell."""
    return _call("ISNUMBER", lambda value: bool(_numbers(value)), cell)


def given_or(cell: Formula, otherwise: Operand) -> Formula:
    """A cell's number, or something else if it is blank."""
    return when(is_number(cell), cell, otherwise)


def least(*terms: Operand) -> Formula:
    """MIN, which passes over blank cells and text."""
    return _call("MIN", lambda *values: min(_numbers(*values), default=0), *terms)


def greatest(*terms: Operand) -> Formula:
    """MAX, which passes over blank cells and text."""
    return _call("MAX", lambda *values: max(_numbers(*values), default=0), *terms)


def total(*terms: Operand) -> Formula:
    """SUM."""
    return _call("SUM", lambda *values: sum(_numbers(*values)), *terms)


def count(cells: Formula) -> Formula:
    """COUNT: how many cells hold a number."""
    return _call("COUNT", lambda values: len(_numbers(values)), cells)


def sum_product(*ranges: Formula) -> Formula:
    """SUMPRODUCT, in which text counts as 0."""

    def work(*columns: list[Any]) -> float:
        return float(np.prod([[sum(_numbers(value)) for value in column] for column in columns], axis=0).sum())

    return _call("SUMPRODUCT", work, *ranges)


def _call(name: str, work: Callable[..., Any], *arguments: Operand) -> Formula:
    terms = [constant(argument) for argument in arguments]
    return Formula(f"{name}({','.join(term.text for term in terms)})", work(*(term.value for term in terms)))


def _numbers(*values: Any) -> list[float]:
    flat = (one for value in values for one in (value if isinstance(value, list) else [value]))
    return [one for one in flat if one is not None and not isinstance(one, str)]


def _operation(first: Operand, symbol: str, second: Operand) -> Formula:
    (binding, work), left, right = _OPERATORS[symbol], constant(first), constant(second)
    # The branch of an IF that is not taken may divide by 0, or do sums on text.
    with np.errstate(all="ignore"):
        value = work(*(np.float64(nan if isinstance(x.value, str) else x.value or 0) for x in (left, right)))
    texts = (f"({x.text})" if x.binding < least else x.text for x, least in ((left, binding), (right, binding + 1)))
    return Formula(symbol.join(texts), value.item(), binding)
