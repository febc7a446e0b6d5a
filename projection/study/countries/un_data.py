"""The bundled figures of the UN's World Population Prospects. scripts/extract_countries.py makes the file."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from projection.core import option
from projection.core.bundled import bundled
from projection.core.errors import InputError
from projection.io.vocabulary.nations import Country, countries_like, country_called, known_countries

BASE_YEAR = 2020
# Each array's axes after the country, and the array of the file that labels each.
_AXES = {
    "mx": {"year": "mx_year", "sex": "sex", "age": "mx_age"},
    "population": {"year": "year", "sex": "sex", "age": "age"},
    "asfr": {"year": "asfr_year", "age": "mother_age"},
    "net_migration": {"year": "decade_end", "sex": "sex", "age": "migrant_age"},
    "sex_ratio_at_birth": {},
}


def un_figures(name: str) -> xr.DataArray:
    """One array for every country, by ISO code. Net migrants are yearly, and dated by the last year of their decade."""
    file = _file()
    axes = {"country": "country"} | _AXES[name]
    return xr.DataArray(file[name], {axis: file[labels] for axis, labels in axes.items()}, name=name)


def country_table() -> pd.DataFrame:
    """The bundled countries, with their people in the base year."""
    people = un_figures("population").sel(year=BASE_YEAR).astype(float).sum(["sex", "age"]).to_series()
    rows = [
        (country.iso3, country.iso2, country.name, country.name_zh, round(people[country.iso3]))
        for country in known_countries()
        if country.iso3 in people
    ]
    return pd.DataFrame(rows, columns=["iso3", "iso2", "name", "name_zh", "population"])


def bundled_country(name: str) -> Country:
    """The bundled country that has this name or code."""
    country, codes = country_called(name), _file()["country"]
    if country is None:
        near = [f"'{one.name if name.isascii() else one.name_zh}'" for one in countries_like(name)]
        guess = f" Did you mean {' or '.join(near)}?" if near else ""
        raise InputError(f"Unknown country '{name}'.{guess} ", option.COUNTRIES, " lists the names and codes.")
    if country.iso3 not in codes:
        raise InputError(
            f"{country.name} is not among the {len(codes)} countries whose data are bundled. Download its tables "
            "from https://population.un.org/wpp/ and name them in a study; ",
            option.INIT,
            " writes one to edit.",
        )
    return country


@cache
def _file() -> dict[str, np.ndarray]:
    with np.load(bundled("countries", "wpp.npz")) as file:
        return dict(file)
