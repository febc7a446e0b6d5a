"""What became of each row and column of a file. It is kept only inside `keeping_account`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

# For each file or sheet, and each of `row` and `column`, the fate of every one.
Account = dict[tuple[str, str], dict[object, str]]

USED = "used"

_account: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def keeping_account(*, wanted: bool) -> Iterator[Account]:
    """Gather the fates of what is read inside the block, which takes time, if they are `wanted`."""
    account: Account = {}
    token = _account.set(account if wanted else None)
    try:
        yield account
    finally:
        _account.reset(token)


def is_kept() -> bool:
    """Whether anyone has asked for an account."""
    return _account.get() is not None


def enter(place: str, axis: str, items: Iterable[object], fate: str) -> None:
    """Say what became of some rows or columns. A later word replaces an earlier one."""
    if (account := _account.get()) is not None:
        account.setdefault((place, axis), {}).update(dict.fromkeys(items, fate))


def set_aside(before: pd.DataFrame, after: pd.DataFrame, reason: str) -> pd.DataFrame:
    """The records left after a step. Rows and columns that have lost their last record are given the reason."""
    for axis in ("row", "column") if is_kept() and len(after) < len(before) else ():
        had, left = (set(zip(each["place"], each[axis], strict=True)) for each in (before, after))
        for place, item in had - left:
            enter(place, axis, [item], f"set aside: {reason}")
    return after
