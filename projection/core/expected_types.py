"""Whether an argument is of its annotated type, and the error if it is not."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from projection.core.errors import InputError
from projection.core.held_files import HeldFile

_ALSO: dict[type, type] = {int: Integral, float: Real, Path: os.PathLike}
_NAMES = {
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
    "str": "text",
    "Path": "a path",
    "object": "a label",
    "ndarray": "a NumPy array",
    "Results": "the results of pj.run or pj.open_release",
    "Panel": "a panel from pj.make_panel or pj.read_panel",
    "TransitionModel": "a model from pj.fit_panel, pj.fit_two_waves, pj.model_from_coefficients or pj.load_model",
}


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, or the one type."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def is_of(value: object, annotation: Any) -> bool:
    """Whether a value suits an annotation. One that names no class, such as Any, suits everything."""
    if len(choices := alternatives(annotation)) > 1:
        return any(is_of(value, choice) for choice in choices)
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind is Literal:
        return isinstance(value, type(parts[0]))
    if kind is Any or not isinstance(kind, type):
        return True
    if _is_list(annotation):
        if isinstance(value, str) or not isinstance(value, Iterable):
            return False
        return not isinstance(value, Collection) or all(is_of(item, parts[0]) for item in value)
    return isinstance(value, _ALSO.get(kind, kind))


def described(annotation: Any) -> str:
    """A type in words."""
    *others, last = dict.fromkeys(_descriptions(annotation))
    return f"{', '.join(others)} or {last}" if others else last


def wrong_type(name: str, value: object, wanted: str) -> InputError:
    """The error for an argument that is not what is `wanted`."""
    shown = repr(value) if isinstance(value, str | Real | list | tuple | NoneType) else ""
    given = shown if 0 < len(shown) <= 60 and "\n" not in shown else f"of the type {type(value).__name__}"
    return InputError(f"`{name}` is {given}. Give {wanted}.")


def _is_list(annotation: Any) -> bool:
    kind = get_origin(annotation)
    return kind is not None and kind.__name__ in ("Iterable", "Sequence", "list", "tuple")


def _descriptions(annotation: Any) -> Iterator[str]:
    for choice in alternatives(annotation):
        kind = get_origin(choice) or choice
        if kind is Literal:
            yield from map(repr, get_args(choice))
        elif _is_list(choice):
            yield f"a list in which each is {described(get_args(choice)[0])}"
        elif kind in (Mapping, Callable):
            yield "a dict" if kind is Mapping else "a function"
        elif kind not in (NoneType, HeldFile):
            yield _NAMES.get(kind.__name__, f"{'an' if kind.__name__[0] in 'AEIOU' else 'a'} {kind.__name__}")
