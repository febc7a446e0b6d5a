import gc
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import projection as pj
from tests.planning import write_province
from tests.remembering import remembered_steps

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Most tests in these folders run a bundled study with one key changed, and would spend half their time repeating the
# same steps on the same inputs. Each step is tested in another folder, where nothing is remembered.
STUDY_FOLDERS = {"api", "care", "chain", "cli", "random_studies", "release", "report", "study"}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook and not a fixture, so that it also covers the fixtures of a whole module or session."""
    with pytest.MonkeyPatch.context() as patch:
        if item.path.relative_to(Path(__file__).parent).parts[0] in STUDY_FOLDERS:
            for name, step in remembered_steps().items():
                patch.setattr(name, step)
        return (yield)


def pytest_collection_finish():
    """The libraries' objects live to the end, so the garbage collector need not walk them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers, which is not part of the repository."""
    folder = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        reason = f"no reference data in {folder}; set PROJECTION_REFERENCE_DIR"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def tidy(shared):
    """Load a tidy CSV under data/ with pandas alone, so that model tests do not lean on the reader."""

    def load(name):
        table = pd.read_csv(shared / "data" / name, dtype={"age": str})
        keys = [key for key in ("region", "sex", "age", "year", "period") if key in table]
        ages = sorted(table["age"].unique(), key=lambda age: int(age.rstrip("+").split("-")[0]))
        return table.set_index(keys).to_xarray().sel(age=ages)

    return load


@pytest.fixture(scope="session")
def france(tidy):
    return tidy("series/france.csv")


@pytest.fixture(scope="session")
def china():
    """Run the bundled study from mid-2020 to 2032, without its totals, scenarios and back-test, and with changes."""

    def run(changes=None, paths=0, out=None, **options):
        keys = {
            "to": 2032,
            "scenarios": {"constant_prevalence": None, "prevention": None},
            "mortality": {"backtest": False},
            "population": {"date": "07-01"},
            "totals": None,
        }
        for name, change in (changes or {}).items():
            keys[name] = keys[name] | change if isinstance(keys.get(name), dict) else change
        return pj.run(pj.example(), out, paths=paths, changes=keys, report=False, **options)

    return run


@pytest.fixture(scope="session")
def value():
    """One central value of the results."""

    def find(results, measure, year=2030, sex="total", **labels):
        return results.select(measure, year=year, sex=sex, **labels)["value"].item()

    return find


@pytest.fixture(scope="session")
def province(tmp_path_factory):
    """The folder of a made-up study of two regions, each with its own care and fund."""
    return write_province(tmp_path_factory.mktemp("province"))


@pytest.fixture(scope="session")
def program():
    """Find an installed program. Without it a test is skipped, or under CI fails."""

    def find(*names):
        if not (path := next(filter(None, map(shutil.which, names)), None)):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{names[0]} is not on PATH")
        return path

    return find
