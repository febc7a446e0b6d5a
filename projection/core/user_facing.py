"""The base of the objects that users hold: results, fits and forecasts."""

from html import escape
from types import FunctionType
from typing import TYPE_CHECKING

from projection.core.calls import user_call
from projection.core.notes import collect_notes

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES, _MOST_ROWS = 6, 15


class UserFacing:
    """Shows itself in a few lines, as text or HTML. Its public methods are treated like the public functions."""

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if isinstance(member, FunctionType) and not name.startswith("_"):
                setattr(cls, name, user_call(member))
            elif isinstance(member, classmethod) and not name.startswith("_"):
                setattr(cls, name, classmethod(user_call(member.__func__)))
        # A dataclass writes its own repr unless the class itself has one.
        cls.__repr__ = UserFacing.__repr__  # type: ignore[method-assign]

    def _overview(self) -> "tuple[str, pd.DataFrame | None]":
        """A few lines, the first of them a heading, and any table to go below. Nothing slow belongs here."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table = self._shortened()
        return "\n".join(lines if table is None else [*lines, table.to_string(index=False)])

    def _repr_html_(self) -> str:
        (heading, *lines), table = self._shortened()
        text = "<br>".join([f"<strong>{escape(heading)}</strong>", *map(escape, lines)])
        return f"<div><p>{text}</p>{'' if table is None else table.to_html(index=False, border=0)}</div>"

    def _shortened(self) -> "tuple[list[str], pd.DataFrame | None]":
        with collect_notes():
            text, table = self._overview()
        lines = text.splitlines()
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more lines"]
        if table is None:
            return lines, None
        if len(table) > _MOST_ROWS:
            lines.append(f"The first {_MOST_ROWS} of {len(table):,} rows:")
        return lines, table.head(_MOST_ROWS).astype(object).map(_cell)


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if not isinstance(value, float):
        return str(value)
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:.4g} {word}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
