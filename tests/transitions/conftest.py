import pandas as pd
import pytest

from projection.io.panel import example_panel
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.intensity import model_from_coefficients


@pytest.fixture(scope="session")
def panels(shared):
    return lambda name: pd.read_csv(shared / "data" / "panels" / f"{name}.csv")


@pytest.fixture(scope="session")
def example_fit():
    return fit_panel(example_panel(), "1-2,1-3,2-1,2-3", covariates="age,female", exact_death=3)


@pytest.fixture(scope="session")
def gompertz():
    """Three states with recovery; illustrative values."""
    moves = {
        ("healthy", "disabled"): (-2.4, 0.07, 0.2),
        ("healthy", "dead"): (-3.0, 0.08, -0.4),
        ("disabled", "healthy"): (-1.4, -0.05, 0.0),
        ("disabled", "dead"): (-1.3, 0.03, -0.2),
    }
    terms = ("intercept", "age", "female")
    rows = [(*move, term, value) for move, values in moves.items() for term, value in zip(terms, values, strict=True)]
    return model_from_coefficients(pd.DataFrame(rows, columns=["from", "to", "term", "estimate"]), centres={"age": 80})
