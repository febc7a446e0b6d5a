"""Writing a country's study file and inputs."""

import shutil
from pathlib import Path
from string import Template
from typing import NamedTuple

import tomli_w
import xarray as xr

from projection.core.bundled import bundled
from projection.io.vocabulary.nations import Country
from projection.locale.catalogue import ENGLISH, catalogue, languages
from projection.population.migration import relative_volume, usual_spread
from projection.quality.data_errors import relative_size
from projection.study.countries.un_data import BASE_YEAR, un_figures
from projection.study.study_file import STUDY_FILE


class _Curve(NamedTuple):
    """An age curve of dementia: its name in the data and the languages, how it is smoothed, and the study's comment."""

    name: str
    smooth: str
    comment: str


_HERE = Path(__file__).parent
# The countries with an age curve of dementia of their own, and the curve that the others borrow.
_OWN_CURVES = {
    "CHN": _Curve(
        "chan",
        "log-linear",
        "This age curve of dementia is the country's own, but is drawn through just two age groups of 2010.",
    )
}
_BORROWED_CURVE = _Curve(
    "eurodem",
    "logit",
    "This age curve of dementia is BORROWED from European surveys, and may be far from the truth here.",
)
# Chosen. Compounded for thirty years, the usual error would let Samoa have 3 million people within its 95% interval.
_LARGEST_SPREAD = 0.02


def write_country_study(country: Country, folder: Path) -> None:
    """Write `study.toml` and `inputs/` into an empty folder."""
    inputs, curve = folder / "inputs", _curve(country)
    inputs.mkdir()
    for name, figures, digits in (
        ("mortality", un_figures("mx"), "%.6g"),
        ("population", un_figures("population").sel(year=[BASE_YEAR]), "%.0f"),
        ("fertility", un_figures("asfr"), "%.6f"),
        ("migration", _at_both_ends_of_decades(un_figures("net_migration")).round() + 0, "%.0f"),
    ):
        rows = figures.sel(country=country.iso3).to_series()
        rows.to_csv(inputs / f"{name}.csv", float_format=digits, lineterminator="\n")
    shutil.copyfile(bundled("countries", f"dementia_{curve.name}.csv"), inputs / "dementia.csv")
    (folder / STUDY_FILE).write_text(_study_text(country), encoding="utf-8")


def borrows_dementia(country: Country) -> bool:
    """Whether the country's study takes its age curve of dementia from elsewhere."""
    return country.iso3 not in _OWN_CURVES


def comment_names(country: Country) -> list[str]:
    """The names under which a language has the comments of the country's study."""
    return ["country", f"country-{_curve(country).name}"]


def _curve(country: Country) -> _Curve:
    return _OWN_CURVES.get(country.iso3, _BORROWED_CURVE)


def _at_both_ends_of_decades(migrants: xr.DataArray) -> xr.DataArray:
    """A study draws straight lines between the years given, so a decade's first and last hold its level."""
    return xr.concat([migrants.assign_coords(year=migrants["year"] - 9), migrants], "year").sortby("year")


def _migration_spread(country: Country) -> str:
    """The study's line for the error of migration, which is in force only where the usual error is too large."""
    people = un_figures("population").sel(country=country.iso3, year=BASE_YEAR).sum().item()
    volume = relative_volume(un_figures("net_migration").sel(country=country.iso3), people, BASE_YEAR)
    line = f"spread = {_LARGEST_SPREAD}"
    if usual_spread(volume, relative_size(people)) > _LARGEST_SPREAD:
        return f"{line}               # a chosen cap on the yearly error per person; past migration would give more"
    return f"# {line}             # the yearly error per person; by default it follows from past migration"


def _study_text(country: Country) -> str:
    translations = {language: _translations(country, language) for language in languages()}
    return Template((_HERE / "template.toml").read_text(encoding="utf-8")).substitute(
        _texts(country, ENGLISH),
        country=country.name,
        sex_ratio=f"{un_figures('sex_ratio_at_birth').sel(country=country.iso3).item():.3f}",
        migration_spread=_migration_spread(country),
        curve_comment=_curve(country).comment,
        smooth=_curve(country).smooth,
        translations=tomli_w.dumps({"translations": translations}).strip(),
    )


def _texts(country: Country, language: str) -> dict[str, str]:
    """The study's title, sources and names of states in a language, with English for any that it lacks."""
    texts: dict[str, str] = {}
    for words in (catalogue(ENGLISH, "countries"), catalogue(language, "countries")):
        texts |= words.get("texts", {}) | words.get(_curve(country).name, {})
    return {key: text.format(country=_name(country, language)) for key, text in texts.items()}


def _name(country: Country, language: str) -> str:
    words = catalogue(language, "countries")
    return str(words.get("names", {}).get(country.iso3) or getattr(country, words.get("name_column", "name")))


def _translations(country: Country, language: str) -> dict[str, str]:
    """The study's [translations] for a language: its states, and whatever else differs from the English."""
    english, own = _texts(country, ENGLISH), _texts(country, language)
    states = {state: own.pop(state) for state in ("dementia", "other")}
    others = {country.name: _name(country, language)} | {english[key]: text for key, text in own.items()}
    return states | {text: shown for text, shown in others.items() if shown != text}
