"""The study's assumptions as input cells."""

from typing import Any

import numpy as np
import pandas as pd

from projection.care.assumptions import EVERYWHERE, CareTable
from projection.chain.parts.fund import in_force
from projection.core.text import spelt_as
from projection.report.planner.formula import Formula
from projection.report.planner.sheet import COUNT, FACTOR, RATE, SHARE, YEAR, Sheet, Typed
from projection.report.sections.settings_text import own_word
from projection.report.view import View
from projection.study.care_settings import HIGHEST_RATE, Care, Insurance

GROWTH = Typed(None, SHARE, -0.5, 0.5)
_TERMS = {
    "rate": Typed(None, RATE, 0, HIGHEST_RATE),
    "opening_balance": Typed(None, COUNT, -1e18),
    **dict.fromkeys(["participation", "waiting_share", "administration"], Typed(None, SHARE, 0, 1)),
    **dict.fromkeys(["income_growth", "interest"], GROWTH),
}


class Assumptions:
    """Single values go on one sheet, and values that change over the years on another."""

    def __init__(self, view: View, care: Care, single: Sheet, yearly: Sheet, years: list[int]) -> None:
        self.view, self.single, self.yearly, self.years = view, single, yearly, years
        rows = view.tables["care_shares"]
        self.table = CareTable(
            rows.assign(region=rows.get("region", pd.Series(index=rows.index)).astype(object).fillna(EVERYWHERE))
        )
        self.fund = _fund(view)
        self.rows = self._care_rows()
        single.topic(view.say("Other assumptions"))
        self.price_year = self._one(view.name("key", "price_year"), Typed(care.price_year or years[0], YEAR))
        self.cost_growth = self._one(view.name("key", "cost_growth"), GROWTH._replace(value=care.cost_growth))
        self._cells: dict[str, list[Formula]] = {}

    def term(self, key: str, region: str | None = None, group: str | None = None) -> list[Formula]:
        """The cell of each year that holds one of the fund's terms. Regions that share a term share its cell."""
        assert self.fund is not None
        term, view = self.fund.term(key, region, group), self.view
        if term.path not in self._cells:
            whose = view.commas(own_word(view, name) for name in (term.region, term.group) if name)
            value = term.value
            if isinstance(value, dict):
                value = in_force(term, np.array(self.years), min(value)).tolist()
            label = view.bracket(view.name("key", key), whose)
            self._cells[term.path] = self.series(label, value, _TERMS.get(key, Typed(None, COUNT)))
        return self._cells[term.path]

    def series(self, label: str, value: Any, kind: Typed) -> list[Formula]:
        """The cell of each year, for one value or a list of them."""
        if isinstance(value, list):
            return self.yearly.line([label, *(kind._replace(value=one) for one in value)])[1:]
        return [self._one(label, kind._replace(value=value))] * len(self.years)

    def _one(self, label: str, typed: Typed) -> Formula:
        return self.single.line([label, None, None, typed])[-1]

    def _care_rows(self) -> list[dict[str, Formula]]:
        view, rows = self.view, self.table.rows
        labels = [name for name in ("region", "state", "setting", "sex", "age") if name in rows and rows[name].any()]
        kinds = {"share": Typed(None, SHARE, 0, 1), "occupancy": Typed(None, SHARE, 0.01, 1)}
        kinds |= {"cost": Typed(None, COUNT)} if "cost" in rows else {}
        kinds |= dict.fromkeys(rows.filter(regex="^staff_"), Typed(None, FACTOR))
        kinds |= {f"payer_{self.fund.payer}": kinds["share"]} if self.fund else {}
        header = [view.say("Share in care") if name == "share" else view.heading(name) for name in [*labels, *kinds]]
        self.single.topic(view.flagged(view.say("The care assumptions"), "care_recipients"), header)
        written = []
        for row in rows.to_dict("records"):
            names = [own_word(view, row[name]) if row[name] else view.say("Elsewhere") for name in labels]
            cells = self.single.line([*names, *(kind._replace(value=row[name]) for name, kind in kinds.items())])
            written.append(dict(zip(kinds, cells[len(labels) :], strict=True)))
        return written


def _fund(view: View) -> Insurance | None:
    """The fund's keys, with its payer and regions spelt as in the results."""
    if (settings := view.settings.insurance) is None or "fund" not in view.tables:
        return None
    payers = [name.removeprefix("payer_") for name in view.tables["care_shares"].filter(regex="^payer_")]
    regions = {spelt_as(name, view.facts.regions): keys for name, keys in settings.regions.items()}
    return settings.model_copy(update={"payer": spelt_as(settings.payer, payers), "regions": regions})
