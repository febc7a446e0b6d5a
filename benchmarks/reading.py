"""How the reader's time and memory grow with the size of a file.

    python benchmarks/reading.py

Each size is a simulated tidy CSV of deaths and exposure, read by `read_mortality` in a fresh process. Time is CPU
time, and memory is the rise in the process's peak; neither counts Python's imports. The time is compared with that of
`pandas.read_csv` on the same file.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from projection.io.read import read_mortality

SIZES = (100_000, 1_000_000)
REPEATS = 3


def write_file(path: Path, rows: int) -> None:
    """Simulated mortality for 100 ages, two sexes, 50 years and as many regions as it takes."""
    regions = [f"Region {number}" for number in range(rows // 10_000)]
    keys = [regions, range(1971, 2021), ["female", "male"], range(100)]
    table = pd.MultiIndex.from_product(keys, names=["region", "year", "sex", "age"]).to_frame(index=False)
    rng = np.random.default_rng(1)
    table["exposure"] = rng.uniform(1e4, 1e6, rows).round(2)
    table["deaths"] = rng.poisson(table["exposure"] * 5e-5 * np.exp(0.09 * table["age"]))
    table.to_csv(path, index=False)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: str) -> None:
    """Print the seconds and megabytes of one reading, and the seconds that pandas alone takes."""
    xr.DataArray(np.zeros(1), {"age": ["0+"]})  # The first array makes xarray import its optional libraries.
    memory, start = peak_megabytes(), time.process_time()
    read_mortality(path)
    middle, memory = time.process_time(), peak_megabytes() - memory
    pd.read_csv(path)
    print(middle - start, memory, time.process_time() - middle)


def in_fresh_process(*arguments: object) -> list[float]:
    """Run this script again. A child starts from its parent's peak memory, so the parent does no work itself."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return [float(word) for word in subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()]


def main() -> None:
    """Measure each size, and compare the last with the first."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mortality.csv"
        for rows in SIZES:
            in_fresh_process(path, rows)
            seconds, megabytes, alone = np.min([in_fresh_process(path) for _ in range(REPEATS)], axis=0)
            print(f"{rows:>9,} rows, {path.stat().st_size / 1e6:4.1f} MB: {seconds:5.2f} s, {megabytes:4.0f} MB")
            print(f"{'':>9} {seconds / alone:.1f} times the {alone:.2f} s of pandas.read_csv")
            results.append((seconds, megabytes))
    slower, larger = np.divide(results[-1], results[0])
    print(f"{SIZES[-1] // SIZES[0]} times the rows take {slower:.1f} times the time and {larger:.1f} times the memory")


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path, rows]:
            write_file(Path(path), int(rows))
        case [path]:
            measure(path)
        case _:
            main()
