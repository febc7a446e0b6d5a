"""What the codes in a panel's column of states mean."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.text import spelt_as
from projection.transitions.covariates import commonest_spellings, label, label_column, names_of, natural_order
from projection.transitions.survey.codes import LOST, UNDATED, UNKNOWN, Codes, code_of


@dataclass(frozen=True)
class StateCodes:
    """The names of the states' codes, the states of each censored record, and the meaning of every declared code."""

    names: dict[str, str]
    censored: dict[str, tuple[str, ...]]
    meanings: dict[str, str]
    spellings: dict[str, str]

    @classmethod
    def of(
        cls,
        values: pd.Series,
        state_names: Mapping[object, str] | Sequence[str],
        unknown: Iterable[object],
        lost: Iterable[object],
        censored: Mapping[object, Codes],
        labels: Mapping[str, str],
    ) -> "StateCodes":
        """Match the codes as they were typed with those that the column holds."""
        pairs = state_names.items() if isinstance(state_names, Mapping) else zip(state_names, state_names, strict=True)
        typed = {code_of(code, labels): label(name) for code, name in pairs}
        spellings = commonest_spellings(values, typed)
        held = set(spellings.values())

        def as_held(code: object) -> str:
            return spelt_as(code_of(code, labels), held)

        names = {spelt_as(code, held - (set(typed) - {code})): name for code, name in typed.items()}
        words = {code: labels.get(code, code).casefold() for code in held}
        meanings = {code: word for code, word in words.items() if word in (UNKNOWN, LOST, UNDATED)} | names
        meanings |= {as_held(code): UNKNOWN for code in unknown} | {as_held(code): LOST for code in lost}
        sets = {}
        for code, members in censored.items():
            given = names_of(members if isinstance(members, str) else map(label, members))
            states = tuple(dict.fromkeys(names.get(as_held(member), as_held(member)) for member in given))
            if len(states) < 2 or as_held(code) not in held or (names and not set(states) <= set(names.values())):
                raise InputError(
                    f"The censored code '{code}' must be one that '{values.name}' holds "
                    f"({listing(natural_order(held))}), and stand for two states or more, as in 99=1,2."
                )
            meanings[as_held(code)] = " or ".join(states)
            sets[" or ".join(states)] = states
        return cls(names, sets, meanings, spellings)

    def states(self, values: pd.Series, source: str) -> pd.Series:
        """The state that each cell records."""
        codes = label_column(values)
        held = {self.spellings[code] for code in codes.unique() if code is not None}
        if self.names and (stray := held - {*self.meanings, *self.names.values()}):
            raise InputError(
                f"{source}: '{values.name}' holds {listing(natural_order(stray))}, which the state names leave out. "
                "Name every state, or mark the code as unknown, lost or missing."
            )
        return codes.map({given: self.meanings.get(code, code) for given, code in self.spellings.items()})
