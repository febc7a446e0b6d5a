"""The fund's income and spending, from the head counts and the recipients."""

from collections.abc import Iterable
from math import isnan

from projection.core.arrays import labels
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.report.planner.assumptions import GROWTH
from projection.report.planner.care import CareWorkings
from projection.report.planner.formula import Formula, constant, given_or, least, span, sum_product, when
from projection.report.planner.sheet import COUNT, Sheet
from projection.report.sections.settings_text import own_word
from projection.study.care_settings import Insurance

# A region, the labels of a line, and its formula in each of the fund's years.
Item = tuple[str, list[str], Iterable[Formula | float]]


class FundWorkings:
    """The sums of each of the fund's years for the region shown. `at` are those years' places among all."""

    def __init__(self, care: CareWorkings, fund: Insurance, heads: Sheet, sheet: Sheet, at: range) -> None:
        self.care, self.fund, self.sheet, self.at = care, fund, sheet, at
        view, given = care.view, care.given
        self.data, self.years = view.arrays["care"], [given.years[t] for t in at]
        self.spending = self._block(view.name("measure", "fund_spending"), self._spending())
        heads.topic(
            view.say("People of the contributors' ages"),
            [*care.header[:1], view.heading("group"), *care.header[2:4], *given.years],
        )
        groups = [(region, group) for region in labels(self.data, "region") for group in fund.contributors(region)]
        lines = [self._payments(heads, *one) for one in groups]
        titles = [
            view.name("measure", "fund_contributors"),
            view.say("Incomes that pay the fund's rate"),
            view.say("Contributions at the fund's rate"),
            view.say("Premiums, and contributions at other rates"),
        ]
        self.contributors, self.base, self.contributions, premiums = map(self._block, titles, zip(*lines, strict=True))
        subsidy = self._block(view.name("key", "subsidy"), self._shared("subsidy", at))
        self.other = [own + paid for own, paid in zip(premiums, subsidy, strict=True)]
        (self.opening,) = self._block(view.name("key", "opening_balance"), self._shared("opening_balance", at[:1]), 1)
        self.growth = 1 + given.series(view.name("key", "interest"), fund.interest, GROWTH)[0]

    def level_rate(self) -> Formula:
        """What is left to pay at the end without any contributions, over the incomes, both with interest."""
        say, left, incomes = self.care.view.say, self.opening, constant(0)
        self.sheet.topic(say("Level contribution rate"), [""] * 5 + self.years)
        row = self.sheet.row
        self.sheet.line([say("Balance without contributions at the fund's rate")])
        self.sheet.line([say("Incomes that pay that rate, added up with interest")])
        for column, (base, other, spending) in enumerate(zip(self.base, self.other, self.spending, strict=True), 5):
            left = self.sheet.put(row, column, left * self.growth + other - spending, COUNT)
            incomes = self.sheet.put(row + 1, column, incomes * self.growth + base, COUNT)
        return when(incomes > 0, (0 - left) / incomes, "")

    def _block(self, title: str, items: Iterable[Item], count: int | None = None) -> list[Formula]:
        """Lines under a heading, and below them their sum in the region shown."""
        view, what_if = self.care.view, self.care.what_if
        self.sheet.topic(
            title, [view.heading("region"), "", "", "", view.say("In the region shown"), *self.years[:count]]
        )
        rows = [
            self.sheet.line([view.name("region", region), *names, what_if.in_view(region), *years], COUNT)[4:]
            for region, names, years in items
        ]
        in_view, *columns = (span(column) for column in zip(*rows, strict=True))
        sums = (sum_product(in_view, column) for column in columns)
        return self.sheet.line([view.say("Total"), None, None, None, None, *sums], COUNT, "answer")[5:]

    def _spending(self) -> Iterable[Item]:
        care, what_if = self.care, self.care.what_if
        for line, recipients in zip(care.lines, care.recipients, strict=True):
            waiting, added, cap = (
                care.given.term(k, line.region) for k in ("waiting_share", "administration", "benefit_cap")
            )
            before = line.row[f"payer_{self.fund.payer}"]
            change = when(before > 0, given_or(what_if.cells["payer_share"], before) - before, 0)
            years = []
            for t in self.at:
                benefit = least(line.row["cost"] * what_if.cost_factor[t] * (before + what_if.ramp[t] * change), cap[t])
                years.append(recipients[t] * benefit * (1 - waiting[t]) * (1 + added[t]))
            _, state, sex, ages, setting = care.named(line)
            yield line.region, [state, f"{sex} {ages}", setting], years

    def _payments(self, heads: Sheet, region: str, group: str | None) -> list[Item]:
        """A group's contributors, the incomes that pay the fund's rate, what those pay, and what is paid otherwise."""
        view, given, what_if = self.care.view, self.care.given, self.care.what_if
        band = self.fund.term("contributor_ages", region, group).value
        (start, end), segments = age_bounds(band), AgeGroups.parse(labels(self.data, "segment"))
        counted = self.data["population"].sel(region=region, year=given.years)
        counted = counted.isel(segment=(segments.starts >= start) & (segments.starts < end)).sum(
            ["segment", "sex"], skipna=False
        )
        names = [
            own_word(view, group) if group else view.name("measure", "fund_contributors"),
            view.name("sex", view.everyone),
            band,
        ]
        values = [None if isnan(count) else count for count in counted.values.tolist()]
        people = heads.line([view.name("region", region), *names, *values], COUNT)[4:]
        flat = self.fund.term("premium", region, group).value is not None
        own_rate = group is not None and self.fund.term("rate", region, group).value is not None
        taking_part, each, growth = (
            given.term(key, region, group)
            for key in ("participation", "premium" if flat else "income", "income_growth")
        )
        members = [people[t] * taking_part[t] for t in self.at]
        amounts = [
            one * each[t] * (1 + growth[t]) ** (what_if.years[t] - given.price_year)
            for t, one in zip(self.at, members, strict=True)
        ]
        nothing: list[Formula | float] = [0] * len(self.at)
        if flat:
            return [(region, names, line) for line in (members, nothing, nothing, amounts)]
        rates = given.term("rate", region, group if own_rate else None)
        paid = [
            amount * (rates[t] if own_rate else what_if.rate(rates[t], what_if.years[t]))
            for t, amount in zip(self.at, amounts, strict=True)
        ]
        return [
            (region, names, line)
            for line in ((members, nothing, nothing, paid) if own_rate else (members, amounts, paid, nothing))
        ]

    def _shared(self, key: str, at: range) -> Iterable[Item]:
        """A sum of money: a region's own, or its part of the whole's."""
        shares = self.data["share"].to_series()
        sharing = [region for region in shares.index if not self.fund.term(key, region).region]
        for region, share in shares.items():
            cells = self.care.given.term(key, region)
            part = share / shares[sharing].sum() if region in sharing else 1
            yield region, [""] * 3, (cells[t] * part for t in at)
