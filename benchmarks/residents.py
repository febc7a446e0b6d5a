"""France's residents of institutions in 2019 and 2023, projected from the shares of 2011 and 2015.

python benchmarks/residents.py
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomli_w

import projection as pj

DATA = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).parents[2] / "shared")) / "data" / "france"
FIRST_AGE = 60


def residents(data: Path) -> pd.DataFrame:
    """The survey counts at the end of a year, which is the population's 1 January of the next."""
    rows = pd.read_csv(data / "institution_residents.csv").query("sex != 'all' and age >= @FIRST_AGE")
    ages = rows["age"].map(lambda age: f"{age // 5 * 5}-{age // 5 * 5 + 4}" if age < 95 else "95+")
    return rows.groupby([rows["year"] + 1, "sex", ages])[["nb", "poptot"]].sum().reset_index()


def projected(data: Path, folder: Path, survey: int, link: str, paths: int = 1000) -> pd.DataFrame:
    """Residents aged 60 and over, from nothing later than a survey."""
    counts, base = residents(data), survey + 1
    shares = counts[counts["year"].between(2012, base)].assign(state="resident", year=lambda rows: rows["year"] - 1)
    shares.assign(proportion=shares["nb"] / shares["poptot"]).drop(columns=["nb", "poptot"]).to_csv(
        folder / "shares.csv", index=False
    )
    (folder / "care.csv").write_text("state,setting,share\nresident,institution,1\n")
    study = {
        "to": 2024,
        "paths": paths,
        "mortality": {"file": str(data / "mortality.csv"), "model": "auto", "last_year": survey},
        "population": {"file": str(data / "population.csv"), "year": base, "date": "01-01"},
        "health": {"file": "shares.csv", "link": link},
        "care": {"file": "care.csv"},
    }
    study["mortality"] |= {"quality": "register", "backtest": False}
    study["population"] |= {"quality": "register", "columns": {"age": "age0101", "population": "popx"}}
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    with pj.collect_notes():
        rows = pj.run(folder).select("care_recipients", state="institution", sex="total", age=f"{FIRST_AGE}+")
    rows = rows.merge(counts.groupby("year")["nb"].sum().rename("counted").reset_index())
    rows = rows.assign(survey=survey, link=link, year=rows["year"] - 1, error=rows["value"] / rows["counted"] - 1)
    return rows[["survey", "link", "year", "counted", "value", "lower", "upper", "error"]]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        runs = [
            projected(DATA, Path(scratch), year, link)
            for year in (2011, 2015)
            for link in ("constant", "auto", "anchored")
        ]
    print(pd.concat(runs).to_string(index=False, float_format="{:.3f}".format))
