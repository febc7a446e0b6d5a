import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def simulate():
    """Simulated deaths and exposure: Gompertz with infant mortality, a wandering trend and a small cohort effect."""

    def make(ages=range(101), years=range(1980, 2020), exposure=50_000, seed=0, drift=-0.018, sigma=0.012):
        rng = np.random.default_rng(seed)
        x, t = np.array(ages)[:, None], np.array(years)
        kt = np.cumsum(rng.normal(drift, sigma, len(t)))
        own = rng.normal(0, 0.005, (2, 1, len(t)))
        base = 0.0003 + 0.01 * (x == 0) + 0.00003 * np.exp(0.095 * x)
        mx = base * np.exp((1.6 - x / 90) * kt + own + 0.03 * np.sin((t - x) / 3)) * np.array([1, 1.5])[:, None, None]
        persons = np.broadcast_to(exposure * np.exp(-((x / 85) ** 6)), mx.shape)
        dims = ("sex", "age", "year")
        labels = [*map(str, ages[:-1]), f"{ages[-1]}+"]
        return xr.Dataset(
            {"deaths": (dims, rng.poisson(mx * persons).astype(float)), "exposure": (dims, persons.copy())},
            {"sex": ["female", "male"], "age": labels, "year": t},
        )

    return make


@pytest.fixture(scope="session")
def simulated(simulate):
    return simulate()


@pytest.fixture(scope="session")
def ew(tidy):
    return tidy("series/ew_male.csv").sel(sex="male")
