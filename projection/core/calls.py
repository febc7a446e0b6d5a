"""What every call from a user's own code gets: one warning for its notes, and a clear error for a wrong type."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, get_args, is_typeddict

from projection.core.errors import InputError
from projection.core.expected_types import described, is_of, wrong_type
from projection.core.notes import Note, collect_notes, pass_on

# What Python and the libraries raise when they meet a value of the wrong type.
_SYMPTOMS = (TypeError, AttributeError, ValueError, LookupError)


_inside = ContextVar("inside", default=False)


@contextmanager
def inside_the_package() -> Iterator[None]:
    """The boundary of a user's call or command. Public functions that are called within it go straight through."""
    token = _inside.set(True)
    try:
        yield
    finally:
        _inside.reset(token)


def user_call(function: Callable[..., Any], checked: Collection[str] = ()) -> Callable[..., Any]:
    """A function or method as users meet it.

    Types are looked into only once a call has failed, so that whatever works is allowed. The arguments that the
    function has `checked` itself are left out of that.
    """

    @wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        if _inside.get():
            return function(*arguments, **options)
        declared, notes = signature(function), list[Note]()
        given = list(_given(declared, arguments, options))
        for name, value, annotation in given:
            # Any word would count as True, "no" included.
            if isinstance(value, str) and annotation in (bool, bool | None):
                raise wrong_type(name, value, described(bool))
        try:
            with inside_the_package(), collect_notes() as notes:
                result = function(*arguments, **options)
        except BaseException as error:
            pass_on(notes, warn=False)
            if isinstance(error, _SYMPTOMS) and not isinstance(error, InputError):
                for name, value, annotation in given:
                    if name not in checked and not is_of(value, annotation):
                        raise wrong_type(name, value, described(annotation)) from None
            raise
        kept = _notes_in(result)
        pass_on(notes, in_results=bool(kept) and kept is not result)
        return result

    return called


def _given(declared: Signature, arguments: tuple[Any, ...], options: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """The name, value and annotation of each argument that was given."""
    annotations: dict[str, Any] = {}
    for name, parameter in declared.parameters.items():
        if parameter.kind is Parameter.VAR_KEYWORD:
            for keys in filter(is_typeddict, get_args(parameter.annotation)):
                annotations |= keys.__annotations__
        elif parameter.annotation is not Parameter.empty:
            annotations[name] = parameter.annotation
    for name, value in (dict(zip(declared.parameters, arguments, strict=False)) | options).items():
        if name in annotations:
            yield name, value, annotations[name]


def _notes_in(result: object) -> list[Note]:
    """The list of notes that a result is or holds."""
    notes = result if isinstance(result, list) else getattr(result, "notes", None)
    return notes if isinstance(notes, list) and all(isinstance(note, Note) for note in notes) else []
