"""Mortality forecasts, healthy life expectancy, population projection and care demand.

The names in `__init__.pyi` are the public API, and keep working from one release to the next. The sub-packages are
internal. Each name is imported on first use, so that the command line starts quickly. As it is, a function is made to
take DataFrames for its arrays (`io/arguments.py`).
"""

import types

import lazy_loader

from projection.core.plotting import draw_with

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _charts():
    from projection.report.charts import objects

    return objects


draw_with(_charts)


def __getattr__(name):
    if name == "__version__":
        from importlib.metadata import version

        return version("ageing-projection")
    found = _load(name)
    if isinstance(found, types.FunctionType) and name != "collect_notes":
        from projection.io.arguments import public

        found = public(found)
    globals()[name] = found
    return found
