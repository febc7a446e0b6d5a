"""Which regions a study has, and which of them have inputs of their own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Labelled, labels
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, collect_notes, finding, repair
from projection.core.text import spelt_as
from projection.health.surveys import PIECE_OF
from projection.io.vocabulary.nations import is_nation
from projection.lifetable.ages import AgeGroups
from projection.population.schedules import for_years
from projection.study.settings import Settings

REMAINDER = "remainder"
# Published totals and their parts are rounded apart.
_ROUNDING = 1e-4
_YEARS_IN_OPEN_GROUP = 10


@dataclass(frozen=True)
class Geography:
    """The name of the whole, and the base population (region, sex, age) of its parts, if it has any.

    `only` is the population file's name for the whole, if that is one region out of a nation's.
    """

    total: str
    parts: xr.DataArray | None = None
    only: str | None = None

    @classmethod
    def of(cls, population: xr.DataArray | None, name: str | None, only: str | None = None) -> "Geography":
        """The regions of a base population. One that is the total of the others is set apart."""
        if population is None or "region" not in population.dims:
            return cls(name or "total", only=only)
        total = population.attrs.get("total_region") or (name if name in labels(population, "region") else None)
        if total is None:
            return cls(name or "total", population)
        parts = population.drop_sel(region=total)
        whole = population.sel(region=total, drop=True)
        rest = whole - parts.sum("region", skipna=False)
        if (rest < -_ROUNDING * whole - parts.sizes["region"]).any():
            raise InputError(
                f"The regions add up to more than {total}. If some lie inside others, keep one level with `where`."
            )
        if rest.sum() > _ROUNDING * whole.sum():
            repair(
                "regions.remainder",
                "{people:,.0f} people in {total} are in none of the regions, and are projected as '{name}'.",
                people=rest.sum().item(),
                total=total,
                name=REMAINDER,
            )
            parts = xr.concat([parts, rest.clip(min=0).expand_dims(region=[REMAINDER])], "region")
        return cls(total, parts)

    @property
    def names(self) -> list[str]:
        """The regions, without the total."""
        return [] if self.parts is None else labels(self.parts, "region")

    def whole(self, population: xr.DataArray) -> xr.DataArray:
        """The base population of the regions together."""
        return population if self.parts is None else self.parts.sum("region", skipna=False)

    def own_name(self, typed: str, where: str) -> str | None:
        """The study's spelling of a region that has figures of its own; None for the whole."""
        name = spelt_as(typed, [*self.names, self.total, *filter(None, [self.only])])
        if name in (self.total, self.only):
            return None
        if not self.names:
            raise InputError(
                f"There are figures for '{typed}' in {where}, but the study has no regions. Remove them, or give a "
                "population by region."
            )
        require_choice(name, self.names, f"region in {where}:")
        return name

    def require_own_inputs(self, settings: Settings, sources: Mapping[str, list[str]]) -> None:
        """Refuse to give one region the nation's name or counts. `sources` are the regions that counts are of."""
        if self.only is None:
            return
        mends = []
        if self.total != self.only and is_nation(self.total):
            mends.append(f'The study is named {self.total}: set region = "{self.only}" at the top, and mend the title.')
        for name, regions in sources.items():
            if not {self.only.casefold(), self.total.casefold()} & {region.casefold() for region in regions}:
                mends.append(
                    f"The counts of [{name}] may be the nation's. If they are the region's own, set region = "
                    f'"{self.only}" under [{name}]. If not, remove the table, or project every region.'
                )
        if mends:
            raise InputError(f"The population is that of {self.only} alone. " + " ".join(mends))
        if settings.care and (settings.care.capacity or settings.care.gdp):
            finding(
                "regions.care_of_one_region",
                "The capacity and GDP under [care] are taken to be those of {region} alone.",
                region=self.only,
            )

    def split(self, data: Labelled, what: str, *, counts: bool = False) -> tuple[Labelled, dict[str, Labelled]]:
        """An input for the whole, and for each region that has its own."""
        if "region" not in data.dims:
            if (only := data.attrs.get("only_region")) not in self.names:
                return data, {}
            data = data.expand_dims(region=[only])
        given = labels(data, "region")
        named = [name for name in (self.only, self.total) if name and name in given]
        total = named[0] if named else data.attrs.get("total_region")
        # One of the study's regions may equal the sum of the others by chance.
        total = None if total in self.names else total
        own = {name: data.sel(region=name, drop=True) for name in given if name != total}
        if self.parts is None:
            if total is None or (self.only and counts and not named):
                raise InputError(f'There are several regions ({listing(given)}). Choose one with region = "...".')
            assumption(
                "regions.only_region_used",
                "{input}: the study has no regions, so the rows of {region} are used.",
                input=what,
                region=total,
            )
            return data.sel(region=total, drop=True), {}
        if unknown := [name for name in own if name not in self.names]:
            raise InputError(
                f"The regions {listing(unknown)} have no population. Spell them as the population does "
                f"({listing(self.names)}), or leave them out with `where`."
            )
        others = [name for name in self.names if name not in own]
        if total is not None:
            if others and not counts:
                assumption(
                    "regions.national_values",
                    "{input}: {regions} use the national values.",
                    input=what,
                    regions=listing(others),
                )
            return data.sel(region=total, drop=True), own
        if others:
            raise InputError(f"There are no rows for {listing(others)}. Add them, or national rows named {self.total}.")
        return self._pooled(data, self.parts, what, counts), own

    def _pooled(self, data: Labelled, parts: xr.DataArray, what: str, counts: bool) -> Labelled:
        if isinstance(data, xr.DataArray):
            data = _in_every_year(data, what)
        if counts:
            return data.sum("region", skipna=False)
        if isinstance(data, xr.Dataset) and "exposure" in data:
            total = data[["deaths", "exposure"]].sum("region", skipna=False)
            return total.assign(mx=total["deaths"] / total["exposure"])
        assumption(
            "regions.weighted_nation",
            "{input}: the national values are the regions', weighted by base population.",
            input=what,
        )
        weights = _people_in(AgeGroups.of(data), parts).assign_coords(age=data["age"]) + 1e-9
        if "sex" not in data.dims and "female" in labels(parts, "sex"):
            # Fertility is the one input without a sex.
            weights = weights.sel(sex="female", drop=True)
        elif "sex" not in data.dims or labels(data, "sex") == ["total"]:
            weights = weights.sum("sex")
        weights /= weights.sum("region")
        pooled = (data * weights).sum("region", skipna=False)
        if isinstance(data, xr.Dataset) and "sample_size" in data:
            pooled["sample_size"] = 1 / (weights**2 / data["sample_size"]).sum("region", skipna=False)
        if isinstance(data, xr.Dataset) and PIECE_OF in data:
            pooled[PIECE_OF] = data[PIECE_OF].max("region")
        return pooled


def _in_every_year(data: xr.DataArray, what: str) -> xr.DataArray:
    """Each region's values in the years that only others have, filled as the projection will fill them."""
    if not data.isnull().any():
        return data
    with collect_notes():
        filled = [for_years(one, data["year"].values, what) for one in data.transpose("region", ...)]
    return data.copy(data=xr.concat(filled, "region").transpose(*data.dims).values)


def _people_in(groups: AgeGroups, population: xr.DataArray) -> xr.DataArray:
    """The people in other age groups, with each of the population's own spread evenly over its years."""
    own = AgeGroups.of(population)
    ends = np.minimum(own.ends, max(own.starts[-1], groups.starts[-1]) + _YEARS_IN_OPEN_GROUP)
    overlap = np.minimum.outer(groups.ends, ends) - np.maximum.outer(groups.starts, own.starts)
    shares = np.maximum(overlap, 0) / (ends - own.starts)
    # Ages under the population's first are weighted like it.
    shares[~shares.any(axis=1), 0] = 1
    people = population.drop_vars(["year", "age"]).rename(age="own")
    return xr.DataArray(xr.dot(people, xr.DataArray(shares, dims=["age", "own"])))
