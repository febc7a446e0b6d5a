"""What every call from a user's own code gets: one warning for its notes, and errors in Python's terms."""

import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, get_args, is_typeddict

from projection.core.errors import InputError, WorkerError
from projection.core.expected_types import described, is_of, wrong_type
from projection.core.notes import Note, collect_notes, is_ours, pass_on
from projection.core.python_words import for_python
from projection.core.scratch import without_scratch

# What Python and the libraries raise when they meet a value of the wrong type.
_SYMPTOMS = (TypeError, AttributeError, ValueError, LookupError)


@dataclass(frozen=True)
class _Reworded(Note):
    """A note that names a flag. It keeps its template, by which a report finds its translation."""

    wording: str = field(default="", repr=False)

    @property
    def text(self) -> str:
        return self.wording


def user_call(function: Callable[..., Any], checked: Collection[str] = ()) -> Callable[..., Any]:
    """A function or method as users meet it. Calls from within the package, the commands' too, go straight through.

    Types are looked into only once a call has failed, so that whatever works is allowed. The arguments that the
    function has `checked` itself are left out of that.
    """

    @wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        if is_ours(sys._getframe(1)):
            return function(*arguments, **options)
        declared, notes = signature(function), list[Note]()
        names, given = declared.parameters, list(_given(declared, arguments, options))
        for name, value, annotation in given:
            # Any word would count as True, "no" included.
            if isinstance(value, str) and annotation in (bool, bool | None):
                raise wrong_type(name, value, described(bool))
        try:
            with collect_notes() as notes:
                result = function(*arguments, **options)
        except BaseException as error:
            pass_on((_reworded(note, names) for note in notes), warn=False)
            if isinstance(error, InputError | WorkerError):
                error.args = (for_python(str(error), names),)
            elif isinstance(error, _SYMPTOMS):
                for name, value, annotation in given:
                    if name not in checked and not is_of(value, annotation):
                        raise wrong_type(name, value, described(annotation)) from None
            raise
        kept = _notes_in(result)
        kept[:] = [_reworded(note, names) for note in kept]
        pass_on((_reworded(note, names) for note in notes), in_results=bool(kept) and kept is not result)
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


def _reworded(note: Note, arguments: Collection[str]) -> Note:
    values = {name: without_scratch(value) if isinstance(value, str) else value for name, value in note.values.items()}
    note = replace(note, values=values)
    wording = for_python(note.text, arguments)
    return note if wording == note.text else _Reworded(note.kind, note.template, values, wording)
