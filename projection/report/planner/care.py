"""Recipients, beds, staff and cost, from the head counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from projection.care.assumptions import EVERYWHERE
from projection.core.arrays import labels
from projection.core.notes import collect_notes
from projection.lifetable.ages import AgeGroups, age_label
from projection.report.planner.assumptions import Assumptions
from projection.report.planner.formula import Formula, constant, given_or, greatest, span, sum_product, total, when
from projection.report.planner.sheet import COUNT, FACTOR, SHARE, Sheet, Typed
from projection.report.planner.what_if import WhatIf
from projection.report.view import View

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Line:
    """People whom one row of the care table covers, in its setting. `names` are their region, state, sex and ages."""

    region: str
    names: list[str]
    setting: str
    people: list[Formula]
    row: dict[str, Formula]


class CareWorkings:
    """`columns` hold what a recipient of each line needs, and `recipients` each line's number in each year."""

    def __init__(
        self, view: View, given: Assumptions, what_if: WhatIf, heads: Sheet, shares: Sheet, counts: Sheet
    ) -> None:
        self.view, self.given, self.what_if = view, given, what_if
        self.header = [view.heading(name) for name in ("region", "state", "sex", "age", "setting")]
        heads.topic(view.say("People in the states that receive care"), [*self.header[:-1], *given.years])
        groups = list(_groups(view, given, view.arrays["care"], heads))
        self.lines = [line for group in groups for line in group]
        self.columns = self._per_recipient(shares, groups)
        counts.topic(view.name("measure", "care_recipients"), [*self.header, *given.years])
        self.recipients = []
        for line, before, after in zip(self.lines, self.columns["before"], self.columns["after"], strict=True):
            years = zip(line.people, what_if.ramp, strict=True)
            formulas = (people * (before + ramp * (after - before)) for people, ramp in years)
            self.recipients.append(counts.line([*self.named(line), *formulas], COUNT)[len(self.header) :])

    def named(self, line: Line) -> list[str]:
        """A line's labels."""
        return [*line.names, self.view.name("state", line.setting)]

    def demand(self, name: str | None, year: int) -> Formula:
        """The recipients of the region shown in a year, each times a column."""
        needs = [span(self.columns[name])] if name else []
        return sum_product(span(self.columns["in_view"]), span([line[year] for line in self.recipients]), *needs)

    def is_impossible(self) -> Formula:
        """Whether more than everyone in some state has care, or some were moved to a setting without a row."""
        return greatest(span(self.columns["wrong"])) > 0

    def existing_beds(self) -> list[Formula]:
        """Each year's beds in the region shown; empty text where none are stated."""
        view, beds = self.view, self.view.arrays["care"]["beds"].sel(year=self.given.years)
        stated = {}
        for place, values in zip(labels(beds, "place"), beds.values, strict=True):
            if np.isfinite(values).any() and place in self.what_if.regions:
                by_year = [None if np.isnan(value) else value for value in values.tolist()]
                label = view.bracket(view.name("measure", "care_beds_existing"), view.name("region", place))
                stated[place] = label, by_year[0] if len(set(by_year)) == 1 else by_year
        summed = set(view.facts.regions or [""]) <= set(stated) and np.allclose(beds[0], beds[1:].sum("place"))
        cells = {
            place: self.given.series(label, value, Typed(None, COUNT))
            for place, (label, value) in stated.items()
            if not (summed and place == view.facts.region)
        }
        if summed:
            sums = (total(*regions) for regions in zip(*cells.values(), strict=True))
            cells[view.facts.region] = self.given.yearly.line([stated[view.facts.region][0], *sums], COUNT)[1:]
        shown = [constant("")] * len(self.given.years) if cells else []
        for place, years in cells.items():
            chosen = self.what_if.cells["region"].equals(self.what_if.regions[place])
            shown = [when(chosen, given_or(cell, ""), other) for cell, other in zip(years, shown, strict=True)]
        return shown

    def _per_recipient(self, sheet: Sheet, groups: list[list[Line]]) -> dict[str, list[Formula]]:
        say, cells = self.view.say, self.what_if.cells
        kinds = {
            "in_view": (say("In the region shown"), "0"),
            "before": (say("Share in care"), SHARE),
            "after": (say("Share in care, once changed"), SHARE),
            "beds": (say("Beds a recipient"), FACTOR),
            "staff": (say("Staff a recipient"), FACTOR),
            "cost": (self.view.name("column", "cost"), COUNT),
            "wrong": (say("Impossible"), "0"),
        }
        sheet.topic(say("What each recipient needs"), [*self.header, *(heading for heading, _ in kinds.values())])
        columns: dict[str, list[Formula]] = {name: [] for name in kinds}
        covered = 1 + cells["coverage_change"]
        for group in groups:
            shares = {self.what_if.settings[line.setting]: line.row["share"] for line in group}
            leaving = total(*(when(setting.equals(cells["shift_from"]), share, 0) for setting, share in shares.items()))
            moved = leaving * cells["shift_share"]
            has_row = total(*(when(setting.equals(cells["shift_to"]), 1, 0) for setting in shares))
            too_many = total(*shares.values()) * greatest(covered, 1) > 1 + _ROUNDING
            for line, (setting, share) in zip(group, shares.items(), strict=True):
                staying = share * when(setting.equals(cells["shift_from"]), 1 - cells["shift_share"], 1)
                formulas = {
                    "in_view": self.what_if.in_view(line.region),
                    "before": share,
                    "after": covered * (staying + when(setting.equals(cells["shift_to"]), moved, 0)),
                    "beds": constant(int(line.setting in self.view.facts.bed_settings)) / line.row["occupancy"],
                    "staff": total(0, *(cell for name, cell in line.row.items() if name.startswith("staff_"))),
                    "cost": line.row.get("cost", constant(0)),
                    "wrong": when(too_many, 1, when(moved > has_row, 1, 0)),
                }
                sheet.line(self.named(line))
                for column, (name, formula) in enumerate(formulas.items(), len(self.header)):
                    columns[name].append(sheet.put(sheet.row - 1, column, formula, kinds[name][1]))
        return columns


def _groups(view: View, given: Assumptions, data: xr.Dataset, heads: Sheet) -> Iterator[list[Line]]:
    """The fewest groups of people whose members are covered by the same rows, with their head counts written."""
    ages, sexes, table = AgeGroups.of(data), labels(data, "sex"), given.table
    people = data["in_state"].sel(year=given.years).transpose("region", "state", "sex", "age", "year").values
    for place, region in enumerate(labels(data, "region")):
        with collect_notes():
            rows = table.rates(ages, sexes, region if region in table.regions else EVERYWHERE).row
        for index, state in enumerate(table.states):
            alike: dict[tuple[int, ...], list[tuple[int, int]]] = {}
            for sex, age in product(range(len(sexes)), range(len(ages))):
                alike.setdefault(tuple(rows[age, sex, index]), []).append((sex, age))
            for covering, members in alike.items():
                if max(covering) < 0:
                    continue
                sex_of, age_of = np.array(members).T
                whose = view.name("sex", sexes[sex_of[0]] if len(set(sex_of)) == 1 else "total")
                band = age_label(ages.starts[age_of.min()], ages.ends[age_of.max()])
                names = [view.name("region", region), view.name("state", state), whose, band]
                cells = heads.line([*names, *people[place, index, sex_of, age_of].sum(axis=0).tolist()], COUNT)
                yield [
                    Line(region, names, setting, cells[len(names) :], given.rows[row])
                    for setting, row in zip(table.settings, covering, strict=True)
                    if row >= 0
                ]
