"""A study's insurance fund: who pays what into it, and what it pays out, by region and year."""

from dataclasses import dataclass

import numpy as np

from projection.care.assumptions import EVERYWHERE
from projection.chain.parts.care import CarePart
from projection.chain.parts.geography import Geography
from projection.chain.parts.population import PopulationPart
from projection.core.arrays import Array
from projection.core.errors import InputError, require_choice
from projection.core.notes import assumption, finding
from projection.core.text import spelt_as
from projection.lifetable.ages import age_bounds
from projection.study.care_settings import Insurance, Term

# Sums of money by region, with None for the whole.
Balances = dict[str | None, float]


@dataclass(frozen=True)
class FundTerms:
    """A region's terms in each year.

    For one person (segment, year): the chance of being among the `contributors`, the income that is the `base` of the
    fund's rate, and `other` payments. `paid` is the spending on a unit of benefits, after waiting and administration.
    """

    contributors: Array
    base: Array
    other: Array
    rate: Array
    cap: Array
    paid: Array


@dataclass(frozen=True)
class FundPart:
    """`terms` are those of each region with keys of its own, and of `EVERYWHERE` else.

    `opening` balances and each year's `subsidy` are by region, with None for the whole. `first` is the index of the
    fund's first year.
    """

    settings: Insurance
    payer: str
    first: int
    terms: dict[str, FundTerms]
    opening: dict[str | None, float]
    subsidy: dict[str | None, Array]

    @classmethod
    def build(
        cls,
        settings: Insurance,
        care: CarePart,
        population: PopulationPart,
        geography: Geography,
        years: Array,
        balances: Balances | None,
    ) -> "FundPart":
        """Check the keys against the study's care, people and years. An older fund opens with its `balances`."""
        payers = next(iter(care.rates.values())).payers
        payer = spelt_as(settings.payer, payers)
        require_choice(payer, payers, "`payer` under [insurance]:")
        first_year = max(settings.first_year or 0, int(years[0]))
        if balances is not None:
            assumption(
                "fund.balance_carried",
                "The fund opens {year} with the balance that the earlier population's projection had left it.",
                year=first_year,
            )
        elif first_year > (settings.first_year or first_year):
            if any(fund.opening_balance for fund in (settings, *settings.regions.values())):
                raise InputError(
                    f"The fund opens in {settings.first_year}, before the base year. Under [insurance], set first_year "
                    f"= {first_year}, and the balance at its start as opening_balance."
                )
            assumption(
                "fund.empty_at_start",
                "The fund is older than the projection, and is taken to hold nothing in {year}.",
                year=first_year,
            )
        settings = with_regions_as_spelt(settings, geography)
        regions = [*settings.regions, *([EVERYWHERE] if set(geography.names or [""]) - set(settings.regions) else [])]
        terms = {region: _terms(settings, region, care, population, years, first_year) for region in regions}
        shares = {name: population.base.share_of(name) for name in geography.names}
        opening, subsidy = (_by_region(settings, key, shares, years, first_year) for key in LUMP_SUMS)
        at_start = {region: values[0] for region, values in opening.items()}
        if balances is not None:
            same_regions = set(balances) == set(at_start)
            at_start = (
                balances if same_regions else {key: balances[None] * shares.get(key or "", 1) for key in at_start}
            )
        return cls(settings, payer, first_year - years[0], terms, at_start, subsidy)

    def terms_in(self, region: str) -> FundTerms:
        """The terms that hold in a region."""
        return self.terms.get(region) or self.terms[EVERYWHERE]


LUMP_SUMS = ("opening_balance", "subsidy")


def fund_of(
    settings: Insurance,
    care: CarePart | None,
    population: PopulationPart | None,
    geography: Geography,
    years: Array,
    balances: Balances | None,
) -> FundPart | None:
    """A study's fund. An illustrative one, such as the demo's, is left out if the rest was changed so as not to fit."""
    misfit = "[insurance] needs a [care] table; add it, or remove [insurance]."
    if care and population and not (misfit := _misfit(settings, care, population, years)):
        return FundPart.build(settings, care, population, geography, years, balances)
    if not settings.illustrative:
        raise InputError(misfit)
    finding("fund.illustrative_left_out", "The illustrative fund is left out. {reason}", reason=misfit)
    return None


def _misfit(settings: Insurance, care: CarePart, population: PopulationPart, years: Array) -> str:
    youngest, oldest = population.base.ages.starts[[0, -1]]
    if settings.payer == "insurance" and "payer_insurance" not in care.table.rows:
        return "The care table has no payer_insurance. Add it, or name another `payer` under [insurance]."
    if (settings.first_year or 0) > years[-1]:
        return f"first_year under [insurance] is {settings.first_year}. Give a year up to {years[-1]}."
    if outside := sorted(edge for edge in contributor_edges(settings) if not youngest <= edge <= oldest):
        return (
            f"contributor_ages begin or end at {outside[0]}. Give ages within those projected, {youngest} to {oldest}+."
        )
    return ""


def with_regions_as_spelt(settings: Insurance, geography: Geography) -> Insurance:
    """The keys with each region named as the population names it."""
    regions = {geography.own_name(name, "[insurance.regions]"): keys for name, keys in settings.regions.items()}
    if None in regions:
        raise InputError(f"[insurance.regions] has {geography.total}, which is the whole. Use [insurance] itself.")
    return settings.model_copy(update={"regions": regions})


def contributor_edges(settings: Insurance) -> set[int]:
    """The exact ages at which some group begins or ends."""
    funds = [settings, *settings.regions.values()]
    bands = [table.contributor_ages for fund in funds for table in (fund, *fund.groups.values())]
    return {int(edge) for band in bands if band for edge in age_bounds(band) if np.isfinite(edge)}


def in_force(term: Term, years: Array, first_year: int) -> Array:
    """A term in each year. Each value of a schedule holds from its year until the next."""
    if not isinstance(term.value, dict):
        return np.full(len(years), float(term.value))
    given = sorted(term.value)
    if given[0] > first_year:
        raise InputError(
            f"{term.path} begins in {given[0]}, and the fund in {first_year}. Give it a value for {first_year}, or set "
            "first_year under [insurance]."
        )
    latest = np.maximum(np.searchsorted(given, years, "right") - 1, 0)
    return np.array([term.value[year] for year in given], float)[latest]


def _terms(
    settings: Insurance, region: str, care: CarePart, population: PopulationPart, years: Array, first_year: int
) -> FundTerms:
    def yearly(key: str, group: str | None = None, otherwise: float = 0) -> Array:
        term = settings.term(key, region, group)
        return in_force(term._replace(value=otherwise) if term.value is None else term, years, first_year)

    contributors, base, other = np.zeros((3, len(care.segments), len(years)))
    for group in settings.contributors(region) or [None]:
        ages, income, premium, rate = (
            settings.term(key, region, group) for key in ("contributor_ages", "income", "premium", "rate")
        )
        if ages.value is None or (income.value is None and premium.value is None):
            raise InputError(
                f"The fund needs {ages.path}, and the contributors' `income` or their flat `premium`"
                f"{f' in {region}' * bool(region)}. Add them."
            )
        members = np.outer(_covers(ages, care, population, years), yearly("participation", group))
        growth = (1 + yearly("income_growth", group)) ** care.since_price_year
        contributors += members
        if premium.value is not None:
            other += members * growth * yearly("premium", group)
        elif group and rate.value is not None:
            other += members * growth * income.value * yearly("rate", group)
        else:
            base += members * growth * income.value
    if base.any() and settings.term("rate", region).value is None:
        raise InputError("'rate' is missing under [insurance]. Add it: 0.003 for 0.3% of income, or 0 for none yet.")
    if contributors.max() > 1 + 1e-9:
        finding(
            "fund.contributors_overlap",
            "At some ages the fund's groups have more contributors than there are people, so some pay twice.",
        )
    paid = (1 - yearly("waiting_share")) * (1 + yearly("administration"))
    return FundTerms(contributors, base, other, yearly("rate"), yearly("benefit_cap", otherwise=np.inf), paid)


def _covers(ages: Term, care: CarePart, population: PopulationPart, years: Array) -> Array:
    """Which segments a group's ages hold."""
    start, end = age_bounds(ages.value)
    if not (known := population.known[start - population.base.ages.starts[0]]).all():
        finding(
            "fund.ends_early",
            "The fund's accounts end in {year}, as later contributors aged {ages} are outside the base population.",
            year=years[known][-1],
            ages=ages.value,
        )
    return np.asarray((care.segments.starts >= start) & (care.segments.starts < end))


def _by_region(
    settings: Insurance, key: str, shares: dict[str, float], years: Array, first_year: int
) -> dict[str | None, Array]:
    """A sum of money. That under [insurance] is shared among the regions without their own, by base population."""
    common = in_force(settings.term(key), years, first_year)
    terms = {name: settings.term(key, name) for name in settings.regions}
    own = {name: in_force(term, years, first_year) for name, term in terms.items() if term.region}
    others = {name: share for name, share in shares.items() if name not in own}
    if common.any() and shares:
        if not others:
            raise InputError(
                f"Every region has its own {key}. Remove that under [insurance]: the whole's is their sum."
            )
        assumption(
            "fund.shared_among_regions",
            "{key} under [insurance] is shared among the regions without their own, by population.",
            key=key,
        )
    together = sum(others.values())
    regions = own | {name: common * share / together for name, share in others.items()}
    return dict([(None, common + sum(own.values())), *regions.items()])
