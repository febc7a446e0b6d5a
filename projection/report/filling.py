"""Filling a template with values, in a language's forms.

Beside Python's format specs, a translated note may use these:

- `{beds:count}`: a whole number, in the language's smallest multiple once it reaches that.
- `{ages:age}`: an age or age group, with its unit.
- `{cell:cell}`: the labels of a table's cell, in which a year and an age group get their units.
- `{where:region}`: a region, which may be the whole population.
- `{slopes:numbers}`: text that holds numbers, which get the language's decimal mark.
"""

import re
from collections.abc import Callable
from numbers import Real
from string import Formatter
from typing import Any

from projection.core.messages import Listing
from projection.locale.forms import Forms

SPECS = ("count", "age", "cell", "region", "numbers")


class Filler(Formatter):
    """`translate` is given each value that is text, and its spec."""

    def __init__(self, forms: Forms, translate: Callable[[str, str], str] = lambda text, _: text) -> None:
        self.forms, self.translate = forms, translate

    def format_field(self, value: Any, format_spec: str) -> str:
        """One value as text."""
        python_spec = "" if format_spec in SPECS else format_spec
        if isinstance(value, str):
            text = format(self.translate(self._prepared(value, format_spec), format_spec), python_spec)
        elif not isinstance(value, Real):
            text = format(value, python_spec)
        elif format_spec == "count":
            text = self._count(float(value))
        else:
            text = self.forms.marked(format(value, python_spec))
        if format_spec != "age":
            return text
        return self.forms.open_age.format(text[:-1]) if text.endswith("+") else self.forms.age.format(text)

    def _prepared(self, text: str, spec: str) -> str:
        if isinstance(text, Listing):
            return Listing.of(self._prepared(text.shown, spec), text.more)
        if spec == "cell":
            return ", ".join(map(self._label, text.split(", ")))
        if spec == "numbers":
            return re.sub(r"(?<=\d)\.(?=\d)", self.forms.decimal_mark, text)
        return text

    def _label(self, label: str) -> str:
        if re.fullmatch(r"\d{4}", label):
            return self.forms.year.format(label)
        if ages := re.fullmatch(r"(\d{1,3})-(\d{1,3})", label):
            return self.forms.age.format(self.forms.period_dash.join(ages.groups()))
        return label

    def _count(self, value: float) -> str:
        count = round(value, 0)
        reached = [multiple for multiple in self.forms.multiples if abs(count) >= multiple.size]
        if not reached:
            return self.forms.marked(f"{count:,.0f}")
        return self.forms.marked(f"{count / reached[-1].size:,.1f}") + self.forms.space + reached[-1].name
