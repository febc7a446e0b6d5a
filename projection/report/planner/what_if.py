"""The cells on the first sheet that stand for a scenario's keys, and what they come to in each year."""

from projection.report.planner.assumptions import GROWTH, Assumptions
from projection.report.planner.formula import Formula, constant, given_or, greatest, is_number, least, span, when
from projection.report.planner.sheet import FACTOR, RATE, SHARE, YEAR, Sheet, Typed
from projection.report.view import View
from projection.study.care_settings import HIGHEST_RATE
from projection.study.settings import Scenario


class WhatIf:
    """`cells` are by the name that the workbook also gives them. `in_view` is 1 for each region that is shown."""

    def __init__(self, view: View, front: Sheet, lists: Sheet, given: Assumptions, regions: list[str]) -> None:
        say, years, self.view = view.say, given.years, view
        lists.topic(view.name("column", "region"))
        shown = dict.fromkeys([view.facts.region, *regions])
        self.regions = {name: lists.line([view.name("region", name)])[0] for name in shown}
        lists.topic(view.name("column", "setting"))
        self.settings = {name: lists.line([view.name("state", name)])[0] for name in given.table.settings}
        places, settings = (span(list(cells.values())) for cells in (self.regions, self.settings))
        keys = {
            "region": (say("Region shown"), Typed(places.value[0], choices=places)),
            "start_year": (say("Last year without the changes"), Typed(None, YEAR, years[0], years[-1])),
            "phase_in_years": (view.name("key", "phase_in_years"), Typed(Scenario().phase_in_years, YEAR, 1, 300)),
            "coverage_change": (view.name("key", "coverage_change"), Typed(0, SHARE, -1, 100)),
            "shift_share": (say("Share of recipients moved"), Typed(0, SHARE, 0, 1)),
            "shift_from": (say("Moved from"), Typed(settings.value[-1], choices=settings)),
            "shift_to": (say("Moved to"), Typed(settings.value[0], choices=settings)),
            "cost_growth": (say("New yearly growth of costs"), GROWTH),
        }
        if given.fund:
            keys["payer_share"] = say("New share of costs paid by the fund"), Typed(None, SHARE, 0, 1)
            keys["contribution_rate"] = say("New contribution rate"), Typed(None, RATE, 0, HIGHEST_RATE)
        front.topic(say("What if"))
        self.cells = {name: front.line([label, None, None, typed])[-1] for name, (label, typed) in keys.items()}
        for name, cell in self.cells.items():
            front.book.define_name(name, f"={cell.text}")
        self._over_the_years(given)

    def in_view(self, region: str) -> Formula:
        """1 if a region is the one shown, or the whole is; otherwise 0."""
        whole, chosen = self.regions[self.view.facts.region], self.cells["region"]
        return when(chosen.equals(whole), 1, when(chosen.equals(self.regions[region]), 1, 0))

    def rate(self, usual: Formula, year: Formula) -> Formula:
        """A year's contribution rate. A new one holds at once, in every year unless a start is given."""
        return when(
            year > given_or(self.cells["start_year"], 0), given_or(self.cells["contribution_rate"], usual), usual
        )

    def _over_the_years(self, given: Assumptions) -> None:
        say, sheet, cells = self.view.say, given.yearly, self.cells
        self.years = sheet.line([self.view.name("column", "year"), *given.years], look="head")[1:]
        start = given_or(cells["start_year"], self.years[0])
        elapsed = sheet.line([say("Years into the what-if"), *(greatest(year - start, 0) for year in self.years)])[1:]
        ramps = (least(since / cells["phase_in_years"], 1) for since in elapsed)
        self.ramp = sheet.line([say("Part of the changes that has come in"), *ramps], SHARE)[1:]
        usual, new = constant(1) + given.cost_growth, cells["cost_growth"]
        factors = (
            usual ** (year - given.price_year) * when(is_number(new), ((1 + new) / usual) ** since, 1)
            for year, since in zip(self.years, elapsed, strict=True)
        )
        self.cost_factor = sheet.line([say("Unit costs over those of the care table"), *factors], FACTOR)[1:]
