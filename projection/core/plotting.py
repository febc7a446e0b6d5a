"""Where the `.plot()` methods find their charts. The package's `__init__` says where, as only the top layers draw."""

from collections.abc import Callable
from typing import Any

_loaders: list[Callable[[], Any]] = []


def draw_with(load: Callable[[], Any]) -> None:
    """Name the function that gives the charts' module. It is called only when something is drawn."""
    _loaders[:] = [load]


def charts() -> Any:
    """The module behind every `.plot()`."""
    return _loaders[0]()
