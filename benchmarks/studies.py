"""Whole studies from the command line, and how their time and memory grow with paths and regions.

    python benchmarks/studies.py [RUNS [COUNTIES]]

Times include starting Python, reading the inputs and writing the release. The provinces need the reference data
(PROJECTION_REFERENCE_DIR, by default ../shared). The counties are SIMULATED: China's population, cut up at random,
with its death rates of 2020 at random levels.
"""

import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT, RELEASE = Path(__file__).resolve().parents[1], "b805ce0"
SHARED = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
PROVINCES = SHARED / "data" / "china" / "census_population_provinces.csv"
BASELINE = ["--no-report", "--set", "scenarios="]
# Years 2020-2050, two sexes, ages 0 to 100+.
CELLS = 31 * 2 * 101

# These run in their own process: a child's peak memory starts from that of its parent.
EXP = f"""
import numpy as np, time
x = np.random.default_rng(0).normal(size=10_000 * {CELLS})
start = time.perf_counter(); np.exp(x); print(time.perf_counter() - start)
"""
ONE_MORE = """
import statistics, sys, time, projection as pj
from projection.explorer.engine import Explorer
from projection.study.study_file import load_study
with pj.collect_notes():
    explorer, seconds = Explorer(load_study(sys.argv[1])), []
for step in range(1, 10):
    start = time.perf_counter()
    explorer.answer({"life_expectancy_shift": step / 10, "incidence_trend": -0.01})
    seconds.append(time.perf_counter() - start)
print(statistics.median(seconds))
"""
SPAWNING = """
import multiprocessing; from projection.cli.main import main
multiprocessing.set_start_method("spawn"); main()
"""
COUNTIES = """
import sys, numpy as np, pandas as pd, projection as pj
count, nation = int(sys.argv[1]), pd.read_csv(pj.example() / "inputs" / "population.csv")
shares = np.random.default_rng(0).dirichlet([20] * count, len(nation)).T
parts = [nation.assign(region=f"simulated {i}", population=nation["population"] * s) for i, s in enumerate(shares)]
pd.concat(parts).to_csv(sys.argv[2] + "/counties.csv", index=False)
rates = pd.read_csv(pj.example() / "inputs" / "mortality.csv")
last, levels = rates[rates["year"] == 2020], np.random.default_rng(1).lognormal(0, 0.1, count)
own = [last.assign(region=f"simulated {i}", mx=last["mx"] * level) for i, level in enumerate(levels)]
pd.concat([rates.assign(region="China"), *own]).to_csv(sys.argv[2] + "/rates.csv", index=False)
"""


def memory(pid):
    """The MiB of a process and its workers on Linux, with shared pages counted once."""
    try:
        own = re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)
        workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(own[1]) / 2**10 + sum(map(memory, workers))
    except (OSError, TypeError):
        return 0.0


def measure(label, runs, *arguments, folder=None, start_with=("-m", "projection")):
    """The median seconds and the peak MiB of a command; of the package in `folder`, if one is given."""
    seconds, peaks = [], []
    for _ in range(runs):
        start = time.perf_counter()
        command = [sys.executable, *start_with, *map(str, arguments)]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        peak = due = 0.0
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            # Counting the pages is slow, and may take only a fiftieth of a core from the job.
            if time.perf_counter() > due:
                before = time.process_time()
                peak = max(peak, memory(child.pid))
                due = time.perf_counter() + 50 * (time.process_time() - before)
            time.sleep(0.01)
        if ended[1]:
            sys.exit(f"Failed: {' '.join(command)}")
        seconds.append(time.perf_counter() - start)
        peaks.append(max(peak, ended[2].ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)))
    result = statistics.median(seconds), max(peaks)
    print(f"{label:<52}{result[0]:8.2f} s{result[1]:7.0f} MiB", flush=True)
    return result


def growth(what, small, large):
    print(
        f"  ten times the {what}: {large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.2f} times the memory"
    )


def beside_the_release(runs, scratch):
    """The same study, by the package as it was released and as it is, one after the other."""
    old = scratch / RELEASE
    old.mkdir()
    subprocess.run(
        ["tar", "x"], input=subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT), cwd=old, check=True
    )
    study = old / "data" / "china"
    for label, options in {
        "Its study, with the report": [],
        "Its baseline, 10,000 paths": [*BASELINE, "--paths", 10_000],
    }.items():
        then, now = (
            measure(
                f"{label}: {name}",
                runs,
                "run",
                study,
                "--out",
                scratch / f"by {name}",
                "--force",
                *options,
                folder=folder,
            )
            for name, folder in ((RELEASE, old), ("now", ROOT))
        )
        print(f"  {then[0] / now[0]:.2f} times faster")
    seconds = float(subprocess.check_output([sys.executable, "-c", ONE_MORE, study]))
    print(f"One more scenario's central answer, on the loaded study: {seconds:.3f} s")


def main(scratch, runs=3, counties=280):
    beside_the_release(runs, scratch)
    out = scratch / "release"
    demo = ["demo", "--out", out, "--force"]
    measure("projection --help", 3 * runs, "--help")
    measure("The default demo, with its report", runs, *demo)
    measure("  with spawned workers", runs, *demo, start_with=("-c", SPAWNING))
    measure("  with one worker", runs, *demo, "--workers", 1)
    by_paths = [
        measure(f"China's baseline, {n:,} paths", runs if n < 1e5 else 1, *demo, *BASELINE, "--paths", n)
        for n in (1000, 10_000, 100_000)
    ]
    growth("paths, from 1,000", *by_paths[:2])
    growth("paths, from 10,000", *by_paths[1:])
    one_exp = statistics.median(float(subprocess.check_output([sys.executable, "-c", EXP])) for _ in range(runs))
    print(
        f"  10,000 paths take {by_paths[1][0] / one_exp:.0f} times one numpy.exp over as many cells ({one_exp:.2f} s)"
    )

    if PROVINCES.exists():
        census = [
            "--set",
            f"population.file={PROVINCES}",
            "--set",
            "population.year=2020",
            "--set",
            "population.date=11-01",
        ]
        measure("31 provinces, baseline, 1,000 paths", runs, *demo, *BASELINE, *census)
        measure("31 provinces, three scenarios and the report", 1, *demo, *census)

    by_regions = []
    files = ["--set", f"population.file={scratch / 'counties.csv'}", "--set", f"mortality.file={scratch / 'rates.csv'}"]
    for count in (counties // 10, counties):
        subprocess.run([sys.executable, "-c", COUNTIES, str(count), scratch], check=True)
        label = f"{count:,} simulated counties, own rates, 1,000 paths"
        by_regions.append(measure(label, 1, *demo, *BASELINE, *files, "--set", "regions.year_step=5"))
    growth("regions", *by_regions)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder), *map(int, sys.argv[1:]))
