import pytest

import projection as pj


@pytest.fixture(scope="session")
def china():
    """Run the bundled study to 2032, without its scenarios and back-test, and with changes to its tables."""

    def run(changes=None, paths=0, out=None, **options):
        keys = {
            "to": 2032,
            "scenarios": {"constant_prevalence": None, "prevention": None},
            "mortality": {"backtest": False},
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
