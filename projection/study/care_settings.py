"""The keys of [care], [recipients] and [insurance]. docs/study.md describes each one."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from projection.study.key_table import Band, Cited, Growth, Input, KeyTable, Positive, Share

# Germany's rate, the highest known for care, is under 0.05. This catches 0.3 written for 0.3%.
HIGHEST_RATE = 0.2


def _not_in_per_cent(rate: Any) -> Any:
    for one in rate.values() if isinstance(rate, dict) else [rate]:
        if isinstance(one, int | float) and one > HIGHEST_RATE:
            raise ValueError(f"a rate is a share of income, up to {HIGHEST_RATE}; write {one / 100:g} for {one:g}%")
    return rate


Amount = Annotated[float, Field(ge=0)]
# One value, or values that each hold from their year until the next.
Amounts = Amount | Annotated[dict[int, Amount], Field(min_length=1)]
Shares = Share | Annotated[dict[int, Share], Field(min_length=1)]
Rates = Annotated[Amounts, BeforeValidator(_not_in_per_cent)]


class Actual(KeyTable):
    """Figures that the care assumptions should come near."""

    year: int | None = None
    recipients: Positive | dict[str, Positive] = {}
    beds: Positive | None = None


class Supply(KeyTable):
    """The care that there is, in the whole or in a region."""

    capacity: dict[str, Amounts] = {}
    actual: Actual | None = None


class Care(Input, Supply):
    currency: str | None = None
    price_year: int | None = None
    cost_growth: Growth = 0
    inflation: Growth | None = None
    gdp: dict[int, Positive] = {}
    beds: list[str] | None = None
    use_error: bool = True
    regions: dict[str, Supply] = {}


class Recipients(Input):
    year: int | None = None


class Contributors(KeyTable):
    """People who pay into the fund."""

    contributor_ages: Band | None = None
    participation: Shares = 1.0
    income: Amount | None = None
    premium: Amounts | None = None
    income_growth: Growth = 0
    rate: Rates | None = None

    @model_validator(mode="after")
    def _pay_one_way(self) -> Self:
        if self.income is not None and self.premium is not None:
            raise ValueError("give an income or a flat premium; for people of both kinds, use [insurance.groups.NAME]")
        return self


class FundKeys(Contributors):
    """What a region may set for itself."""

    groups: dict[str, Contributors] = {}
    subsidy: Amounts = 0.0
    waiting_share: Shares = 0.0
    benefit_cap: Amounts | None = None
    administration: Annotated[float, Field(ge=0, lt=1)] = 0
    opening_balance: float = 0


class Term(NamedTuple):
    """A value of [insurance], and the region and group in whose table it stands."""

    key: str
    value: Any
    region: str | None = None
    group: str | None = None

    @property
    def path(self) -> str:
        """The key in full."""
        region, group = (f".{kind}.{name}" if name else "" for kind, name in zip(_KINDS, self[2:], strict=True))
        return f"insurance{region}{group}.{self.key}"


_KINDS = ("regions", "groups")


class Insurance(Cited, FundKeys):
    payer: str = "insurance"
    first_year: int | None = None
    interest: Growth = 0
    regions: dict[str, FundKeys] = {}

    def contributors(self, region: str | None) -> list[str | None]:
        """The groups who pay in a region. None stands for those that the fund's own keys describe."""
        own = self.regions.get(region or "", FundKeys())
        described = {"contributor_ages", "participation", "income", "premium"}
        has_main = described & (self.model_fields_set | own.model_fields_set)
        return [*([None] if has_main else []), *(self.groups | own.groups)]

    def term(self, key: str, region: str | None = None, group: str | None = None) -> Term:
        """A key's value for a region and group: the region's own, or else the whole's.

        A group with no `income_growth` in either has that of the region's fund, for a premium as for an income.
        """
        # Whichever of an income and a premium is set more narrowly rules out the other.
        rivals = {"income", "premium"} if key in ("income", "premium") else {key}
        for where, fund in ((region, self.regions.get(region or "")), (None, self)):
            table = fund.groups.get(group) if fund and group else fund
            if table and rivals & table.model_fields_set:
                return Term(key, getattr(table, key), where, group)
        if group and key == "income_growth":
            return self.term(key, region)
        return Term(key, FundKeys.model_fields[key].default, None, group)
