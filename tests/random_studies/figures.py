"""Reading a study's results with pandas alone, so that no check leans on the code that it checks."""

import numpy as np

LABELS = ["scenario", "region", "year", "sex", "age", "measure", "state"]


def part_of_year(day):
    """The part of a year that has passed on a day such as 11-01, with every month a twelfth."""
    month, number = map(int, day.split("-"))
    return (month - 1 + (number - 1) / 31) / 12


class Figures:
    """The baseline's rows of some results."""

    def __init__(self, results):
        self.whole, table = results.facts.region, results.table
        people = results.study.settings.population
        self.day = people.date if people else "07-01"
        baseline = table[table["scenario"] == "baseline"].astype(dict.fromkeys(LABELS[3:], object))
        self._rows = baseline.set_index(["measure", "region", "sex", "age", "state", "year"]).sort_index()

    def series(self, measure, region, sex, age, state, column="value"):
        """One figure by year. A blank region is the whole."""
        if measure == "prevalence" and column == "value":
            people = [self.series("population", region, sex, age, one) for one in (state, "all")]
            return people[0] / people[1]
        return self._rows.loc[(measure, region or self.whole, sex, age, state), column]

    def published(self, row):
        """What the results give for a published total; None if their rows do not settle it."""
        label = row.region, row.sex, row.age, row.state
        if row.measure.endswith("expectancy"):
            return self.series(row.measure, *label).get(row.year)
        if row.measure in ("births", "deaths"):
            # Flows are for the twelve months up to the population's date, and deaths by age at their start.
            if self.day not in ("01-01", "12-31") or row.age not in ("0", "0+"):
                return None
            value = self.series(row.measure, *label).get(row.year + (self.day == "01-01"))
            return None if value is None or np.isnan(value) else value
        cases = self._on_the_day(self.series("population", *label), row)
        if cases is None or row.measure == "population":
            return cases
        return cases / self._on_the_day(self.series("population", *label[:3], "all"), row)

    def _on_the_day(self, by_year, row):
        time = row.year + part_of_year(row.date) - part_of_year(self.day)
        if not {np.floor(time), np.ceil(time)} <= set(by_year.index):
            return None
        return np.interp(time, by_year.index, by_year)


def rows_that_differ(old, new, tolerance, columns=("value",), first_year=0, last_year=9999):
    """The rows of two results tables, of the years that both have, that are further apart than a relative tolerance."""
    first_year = max(first_year, old["year"].min(), new["year"].min())
    both = old.merge(new, on=LABELS, suffixes=("", " after"))
    both = both[both["year"].between(first_year, last_year)]
    assert len(both), "the results have no rows in common"
    gap = 0
    for column in columns:
        before, after = both[column], both[f"{column} after"]
        own = (after - before).abs() / _size(both, before)
        gap = np.maximum(gap, own.fillna(0).mask(before.isna() != after.isna(), np.inf))
    shown = [*LABELS, *columns, *(f"{column} after" for column in columns), "gap"]
    return both.assign(gap=gap).loc[gap > tolerance, shown].sort_values("gap", ascending=False)


def _size(rows, values):
    """What a change is relative to. A difference of two figures may be near 0, so it takes the size of its terms."""
    size = values.abs()
    for difference, term in (("fund_balance", "fund_spending"), ("care_beds_gap", "care_beds")):
        size = _at_least(size, rows, difference, rows[rows["measure"] == term])
    places = rows[(rows["measure"] == "care_places") & (rows["state"] == "institution")]
    return _at_least(size, rows, "care_capacity_gap", places).clip(lower=1e-12)


def _at_least(size, rows, measure, terms):
    own = rows[rows["measure"] == measure]
    if own.empty:
        return size
    place = ["scenario", "region", "year"]
    term = terms.groupby(place, observed=True)["value"].max()
    if measure == "fund_balance":
        term = term.groupby(place[:2], observed=True).cumsum()
    return np.fmax(size, own[place].join(term, on=place)["value"].reindex(size.index))
