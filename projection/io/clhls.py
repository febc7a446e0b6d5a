"""The wide files of the Chinese Longitudinal Healthy Longevity Survey, as a long panel.

The names and codes are from the survey's published setup files. This has been tested on simulated files in that
layout, and not yet on the real ones.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, finding, repair
from projection.io.read import read_table
from projection.io.sources import FileOrTable, as_source, is_table, short_name
from projection.transitions.covariates import label_column, names_of, number_column, require_columns
from projection.transitions.model import DEAD
from projection.transitions.scoring import score_disability, score_mmse, score_self_rated
from projection.transitions.survey.codes import LOST, UNDATED, UNKNOWN, repeated_rows

Measure = Literal["adl", "iadl", "mmse", "self-rated"]

_WAVES = (1998, 2000, 2002, 2005, 2008, 2011, 2014, 2018)
_ADL, _IADL = [f"e{k}" for k in range(1, 7)], [f"e{k}" for k in range(7, 15)]
_MMSE = [f"c1{k}" for k in range(1, 7)] + ["c32", "c51a", "c51b", "c52"]
_MMSE += [f"c{task}{part}" for task, parts in ((21, "abc"), (31, "abcde"), (41, "abc"), (53, "abc")) for part in parts]
_ITEMS = {"adl": _ADL, "iadl": _ADL + _IADL, "mmse": _MMSE, "self-rated": ["b12"]}
# Year, month and day of the interview. The waves of 2000 to 2005 record no year.
_BASELINE_DATES = {
    1998: ("year9899", "month98", "date98"),
    2000: ("", "month00", "day00"),
    2002: ("", "month02", "day02"),
}
_BASELINE_DATES[2005] = ("", "monthin", "dayin")
_DIED, _DIED_SOON_AFTER, _LOST = 1, 2, -9
_END_OF_2012 = 2013.0


def read_clhls(
    paths: FileOrTable | Iterable[FileOrTable],
    *,
    measure: Measure = "adl",
    items: str | Sequence[str] = (),
    keep: str | Sequence[str] = (),
) -> pd.DataFrame:
    """A long table from CLHLS wide files, for `make_panel` with `id`, `age`, `state` and optionally `weight`.

    Parameters
    ----------
    paths
        A longitudinal CLHLS file or its DataFrame, with one row a person; or a list of them.
    measure
        `adl` (healthy, disabled), `iadl` (healthy, iadl_limited, adl_limited), `mmse` (intact, mild, moderate, severe)
        or `self-rated` (good, not_good).
    items
        For `adl` and `iadl`, the items to use, such as `e1,e2,e3`. By default all.
    keep
        More baseline variables to carry along, with their codes as they are.

    Returns
    -------
    `id`, `wave`, `age` in years, `state`, `female`, `rural`, `school_years`, `birth_year` and `weight`. A person who is
    in several files is taken from the earliest.
    """
    require_choice(measure, _ITEMS, "measure")
    chosen = [item.lower() for item in names_of(items)]
    if chosen and (measure not in ("adl", "iadl") or not set(chosen) <= set(_ITEMS[measure])):
        raise InputError("Items can be chosen for adl, from e1 to e6, and for iadl, from e1 to e14.")
    if isinstance(paths, str) or is_table(paths) or not isinstance(paths, Iterable):
        files = [_File.read(paths)]
    else:
        files = [_File.read(path) for path in paths]
    if not files:
        raise InputError("No CLHLS file was given.")
    assumption(
        "clhls.untried",
        "The CLHLS preset has not been tried on the real files. Check the table of transitions against the codebook.",
    )
    parts, seen = list[pd.DataFrame](), set[str]()
    for file in sorted(files, key=lambda file: file.baseline):
        long = file.long(measure, chosen or _ITEMS[measure], [name.lower() for name in names_of(keep)])
        if again := len(seen.intersection(long["id"])):
            repair(
                "clhls.repeated_people",
                "{file}: {count} people are in an earlier file too, and were taken from there.",
                file=file.name,
                count=again,
            )
        parts.append(long[~long["id"].isin(seen)])
        seen.update(long["id"])
    if len(files) > 1:
        finding(
            "clhls.pooled_weights",
            "Each CLHLS file's weights are for its own baseline year, and were not made to be pooled.",
        )
    return pd.concat(parts, ignore_index=True)


def _status_column(wave: int) -> str:
    return f"dth{_WAVES[_WAVES.index(wave) - 1] % 100:02}_{wave % 100:02}"


@dataclass(frozen=True, eq=False)
class _File:
    name: str
    table: pd.DataFrame
    baseline: int
    follow_ups: list[int]

    @classmethod
    def read(cls, path: FileOrTable) -> "_File":
        source = as_source(path)
        table, name = read_table(source).rename(columns=lambda column: str(column).lower()), short_name(source)
        follow_ups = [wave for wave in _WAVES[1:] if _status_column(wave) in table]
        if not follow_ups:
            raise InputError(f"{name} has no survival status such as dth08_11. Give a longitudinal CLHLS file.")
        require_columns(table, ["id", "a1", "trueage"], name)
        table = table[~repeated_rows(table, table["id"].duplicated(keep=False))]
        ids = label_column(table["id"])
        if (bad := ids.isna() | ids.duplicated(keep=False)).any():
            raise InputError(
                f"{name}, rows {listing(table.index[bad])}: the id is empty or repeated. Keep one row a person."
            )
        return cls(name, table, _WAVES[_WAVES.index(follow_ups[0]) - 1], follow_ups)

    def within(self, name: str, low: float, high: float) -> pd.Series:
        """A variable where it lies in a range. The survey's codes for no answer lie outside."""
        if name not in self.table:
            return pd.Series(np.nan, index=self.table.index)
        values = number_column(self.table[name], self.name)
        return values.where(values.between(low, high))

    def long(self, measure: str, items: list[str], keep: list[str]) -> pd.DataFrame:
        require_columns(self.table, keep, self.name)
        everyone = pd.Series(True, index=self.table.index)
        last_seen = self.interviews(self.baseline, everyone)
        people = self.people(last_seen, keep)
        scored = self.states(self.baseline, measure, items)
        rows, dead = [(self.baseline, last_seen, scored.astype(object).fillna(UNKNOWN))], ~everyone
        statuses = {wave: self.within(_status_column(wave), -9, 2) for wave in self.follow_ups}
        for wave, status in statuses.items():
            alive = status.isin([0, _DIED_SOON_AFTER])
            dates = self.interviews(wave, alive)
            wave_date = dates.median() if alive.any() else wave + 0.5
            rows.append((wave, dates, self.states(wave, measure, items).astype(object).fillna(UNKNOWN)))
            rows.append((wave, last_seen.clip(lower=wave_date).where(status == _LOST), LOST))
            last_seen = dates.fillna(last_seen)
            reported_later = sum(later == _DIED for year, later in statuses.items() if year > wave) > 0
            died = ~dead & ((status == _DIED) | ((status == _DIED_SOON_AFTER) & np.logical_not(reported_later)))
            known_by = np.maximum(np.where(status == _DIED, wave_date, _END_OF_2012), last_seen + 1 / 12)
            rows.append((wave, *self.deaths(wave, died, last_seen, known_by)))
            dead |= died
        born = people.pop("born")
        long = pd.concat(
            people.assign(wave=wave, age=date - born, state=state)[date.notna() & born.notna()]
            for wave, date, state in rows
        )
        order = [*scored.cat.categories, DEAD, UNDATED, UNKNOWN, LOST]
        long = long.assign(state=pd.Categorical(long["state"], order, ordered=True)).sort_index(kind="stable")
        return long[list(dict.fromkeys(["id", "wave", "age", "state", *people.columns]))]

    def people(self, first_visit: pd.Series, keep: list[str]) -> pd.DataFrame:
        """What does not change, and the date of birth."""
        born = self.within("v_bthyr", 1860, self.baseline) + (self.within("v_bthmon", 1, 12) - 0.5) / 12
        from_age = first_visit - self.within("trueage", 1, 130) - 0.5
        if count := (born.isna() & from_age.notna()).sum():
            repair(
                "clhls.no_birth_month",
                "{file}: {count} people have no month of birth, and are taken as midway between birthdays.",
                file=self.name,
                count=count,
            )
        born = born.fillna(from_age)
        if count := born.isna().sum():
            repair("clhls.no_age", "{file}: {count} people have no age and were left out.", file=self.name, count=count)
        rural = 2 if self.baseline == 1998 else 3
        columns = {"id": label_column(self.table["id"]), "female": self.within("a1", 1, 2) - 1}
        columns["rural"] = self.within("residenc", 1, rural) // rural
        columns |= {"school_years": self.within("f1", 0, 40), "birth_year": np.floor(born), "born": born}
        columns["weight"] = self.within(f"w_{self.baseline}", 0, np.inf)
        if 0 < (count := columns["weight"].isna().sum()) < len(self.table):
            repair(
                "clhls.no_weight",
                "{file}: {count} people have no weight and get 0, so a weighted fit leaves them out.",
                file=self.name,
                count=count,
            )
            columns["weight"] = columns["weight"].fillna(0)
        return pd.DataFrame(columns | {name: self.table[name] for name in keep})

    def date(self, year: pd.Series | float, month: str, day: str) -> tuple[pd.Series, pd.Series]:
        """Dates in years, and which of them were put in mid-month for want of a possible day."""
        months, days = self.within(month, 1, 12), self.within(day, 1, 31)
        days = days.where(days <= months.map({2: 29, 4: 30, 6: 30, 9: 30, 11: 30}).fillna(31))
        dates = year + (months - 1) / 12 + (days.fillna(15) - 0.5) / 366
        return dates, dates.notna() & days.isna()

    def interviews(self, wave: int, alive: pd.Series) -> pd.Series:
        end = f"_{wave % 100}"
        if wave == self.baseline:
            year, month, day = _BASELINE_DATES.get(wave, ("yearin", "monthin", "dayin"))
        else:
            year, month, day = (part + ("in" if wave > 2008 else "") + end for part in ("year", "month", "day"))
        years = self.within(year, wave, wave + 2).fillna(self.within(year, 98, 99) + 1900 if wave == 1998 else np.nan)
        dates, rough = self.date(years if year in self.table else wave, month, day)
        if count := (alive & (rough | dates.isna())).sum():
            repair(
                "clhls.undated_interviews",
                "{file}: {count} interviews of {wave} have no full date. They were put in mid-month or, without a "
                "month, at the wave's median date.",
                file=self.name,
                count=count,
                wave=wave,
            )
        known = dates[alive].dropna()
        return dates.fillna(known.median() if len(known) else wave + 0.5).where(alive)

    def deaths(
        self, wave: int, died: pd.Series, last_seen: pd.Series, known_by: pd.Series
    ) -> tuple[pd.Series, pd.Series]:
        """The time and state of each death. One with no usable date is known only to precede the wave."""
        prefix = f"d{wave % 100}v"
        dates, rough = self.date(
            self.within(f"{prefix}year", self.baseline, wave + 2), f"{prefix}month", f"{prefix}day"
        )
        dated = dates > last_seen
        if (died & (rough | ~dated)).any():
            repair(
                "clhls.undated_deaths",
                "{file}, wave of {wave}: {rough} deaths have no day and were put in mid-month; {undated} have no month "
                "or precede the last interview, and count as deaths at an unknown time before the wave.",
                file=self.name,
                wave=wave,
                rough=(died & rough & dated).sum(),
                undated=(died & ~dated).sum(),
            )
        return dates.where(dated, known_by).where(died), dated.map({True: DEAD, False: UNDATED})

    def states(self, wave: int, measure: str, items: list[str]) -> pd.Series:
        end = "" if wave == self.baseline else f"_{wave % 100}"
        if absent := [item + end for item in items if item + end not in self.table]:
            finding(
                "clhls.missing_items",
                "{file} lacks {items}, so states in {wave} are unknown wherever they depend on them.",
                file=self.name,
                items=listing(absent),
                wave=wave,
            )
        if measure == "mmse":
            # Being unable to answer scores 0. For the drawing, code 9 means that in the 2008 baseline only.
            unable = {item: [8, 9] if item == "c32" and (wave, end) == (2008, "") else [8] for item in items}
            points = {item: self.within(item + end, 0, 9).replace(unable[item], 0) for item in items}
            answers = pd.DataFrame(points).where(lambda values: values <= 1)
            answers["c16"] = self.within("c16" + end, 0, 88).replace(88, 0).clip(upper=7)
            return score_mmse(answers, items)
        answers = pd.DataFrame({item: self.within(item + end, 1, 5 if item == "b12" else 3) for item in items})
        if measure == "self-rated":
            return score_self_rated(answers, "b12")
        return score_disability(answers, adl=[i for i in items if i in _ADL], iadl=[i for i in items if i in _IADL])
