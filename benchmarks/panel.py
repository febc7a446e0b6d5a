"""The panel fit beside R's msm, its growth with the number of people, expectancies and microsimulation.

    python benchmarks/panel.py [--without-msm] [--misclassified] [--runs N]

Each job runs in its own process, so that its peak memory is its own. Reading the file is outside the timing on both
sides. The panel is the simulated data/panels/sim_panel.csv under PROJECTION_REFERENCE_DIR (default ../shared).
msm, from Debian's r-cran-msm, takes minutes and runs once. --misclassified times only the hidden Markov fit to cav.csv.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SHARED = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
PANEL = SHARED / "data" / "panels" / "sim_panel.csv"
CAV = PANEL.with_name("cav.csv")
PROFILE = {"cohort": 1930, "female": 1, "rural": 0}
# Not installable here: a stated baseline for 500 draws at a step of 0.1 year.
ELECT_SECONDS = 69

MSM = """
suppressMessages(library(msm))
d <- read.csv(commandArgs(TRUE)[1])
d$a <- d$age - 85
d$b <- d$cohort - 1915
q <- rbind(c(0, 0.1, 0.1), c(0.1, 0, 0.1), c(0, 0, 0))
t <- system.time(fit <- msm(state ~ age, subject = id, data = d, qmatrix = q, deathexact = 3, center = FALSE,
    covariates = ~ a + b + female + rural, method = "BFGS",
    control = list(fnscale = 1e5, reltol = 1e-10, maxit = 1000)))
cat(sprintf('{"wall": %f, "cpu": %f, "answer": %f}', t[3], t[1] + t[2], fit$minus2loglik))
"""


MSM_HIDDEN = """
suppressMessages(library(msm))
d <- read.csv(commandArgs(TRUE)[1])
q <- rbind(c(0, 0.148, 0, 0.0171), c(0, 0, 0.202, 0.081), c(0, 0, 0, 0.126), 0)
e <- rbind(c(0, 0.1, 0, 0), c(0.1, 0, 0.1, 0), c(0, 0.1, 0, 0), 0)
t <- system.time(fit <- msm(state ~ years, subject = PTNUM, data = d, qmatrix = q, ematrix = e, deathexact = 4,
    obstrue = firstobs))
cat(sprintf('{"wall": %f, "cpu": %f, "answer": %f}', t[3], t[1] + t[2], fit$minus2loglik))
"""


def prepare(job: str) -> Callable[[], float]:
    """A job, ready to be timed. It returns its headline answer."""
    import pandas as pd

    from projection.transitions.expectancy import state_expectancies
    from projection.transitions.fitting.continuous import fit_panel
    from projection.transitions.long_table import make_panel
    from projection.transitions.microsimulation import microsimulate

    if job == "misclassified":
        cav, errors = pd.read_csv(CAV), {"misclassify": "1-2,2-1,2-3,3-2", "true_state": "firstobs"}
        return lambda: (
            fit_panel(
                make_panel(cav, id="PTNUM", time="years", state="state"), "1-2,2-3,1-4,2-4,3-4", exact_death=4, **errors
            ).minus_2_log_likelihood
        )
    table = pd.read_csv(PANEL)
    copies = 10 if job.endswith("x10") else 1
    table = pd.concat([table.assign(id=table["id"] + copy * 10**6) for copy in range(copies)], ignore_index=True)

    def fit() -> Any:
        panel = make_panel(table, id="id", time="age", state="state")
        convention: Any = "continuous" if job.startswith("continuous") else "msm"
        terms = "age,cohort,female,rural"
        return fit_panel(panel, "1-2,1-3,2-1,2-3", covariates=terms, exact_death=3, convention=convention)

    if job not in ("expectancies", "microsimulation"):
        return lambda: fit().minus_2_log_likelihood / copies
    model = fit()
    if job == "expectancies":
        healthy = {"age": "65", "start": "all", "state": "1"}
        return lambda: state_expectancies(model, 65, profile=PROFILE, draws=500, step=0.1)["value"].sel(healthy).item()
    return lambda: microsimulate(model, 65, profile=PROFILE, lives=100_000).summary()["mean"][1]


def time_job(job: str, runs: int) -> None:
    """Print a job's median times and its answer, as JSON."""
    from projection.core.notes import collect_notes

    with collect_notes():
        work, walls, cpus = prepare(job), [], []
        for _ in range(runs):
            wall, cpu = time.perf_counter(), time.process_time()
            answer = work()
            walls.append(time.perf_counter() - wall)
            cpus.append(time.process_time() - cpu)
    print(json.dumps({"wall": statistics.median(walls), "cpu": statistics.median(cpus), "answer": answer}))


def measure(name: str, command: list[str]) -> dict[str, float]:
    """Run a process that prints its own timing, and add its peak memory."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed. For msm, install r-cran-msm or give --without-msm.")
    found: dict[str, float] = json.loads(output) | {"mib": usage.ru_maxrss / 1024}
    print(f"{name:52}{found['wall']:9.2f}{found['cpu']:9.2f}{found['mib']:10.0f}{found['answer']:12.3f}", flush=True)
    return found


def main() -> None:
    """Run every job, print the figures, and fail if the answers disagree."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--without-msm", action="store_true")
    parser.add_argument("--misclassified", action="store_true")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not PANEL.is_file():
        sys.exit(f"{PANEL} was not found. Set PROJECTION_REFERENCE_DIR.")
    if options.job:
        return time_job(options.job, options.runs)

    jobs = {
        "start": "Fit, 37,000 people, msm's convention",
        "continuous": "Fit, 37,000 people, continuous age",
        "start-x10": "Fit, 370,000 people, msm's convention",
        "continuous-x10": "Fit, 370,000 people, continuous age",
        "expectancies": "Expectancies, 500 draws, step 0.1",
        "microsimulation": "Microsimulation, 100,000 lives",
    }
    print(f"{'job':52}{'wall s':>9}{'CPU s':>9}{'peak MiB':>10}{'answer':>12}")
    if options.misclassified:
        own = measure("Misclassified states", [sys.executable, __file__, "--job", "misclassified", "--runs", "9"])
        other = measure("msm, misclassified states", ["Rscript", "-e", MSM_HIDDEN, str(CAV)])
        print(f"msm takes {other['cpu'] / own['cpu']:.1f} times the CPU")
        sys.exit("The answers disagree." if abs(own["answer"] - other["answer"]) > 0.01 else 0)
    ours = {
        job: measure(name, [sys.executable, __file__, "--job", job, "--runs", str(1 if "x10" in job else options.runs)])
        for job, name in jobs.items()
    }
    peer = None
    if not options.without_msm and shutil.which("Rscript"):
        peer = measure("msm, 37,000 people", ["Rscript", "-e", MSM, str(PANEL)])

    def ratio(slow: dict[str, float], fast: dict[str, float]) -> str:
        return (
            f"{slow['wall'] / fast['wall']:.1f} times the wall time and {slow['cpu'] / fast['cpu']:.1f} times the CPU"
        )

    print()
    gaps = [(ours["expectancies"]["answer"] - ours["microsimulation"]["answer"], 0.1)]
    for job, words in (("start", "msm's convention"), ("continuous", "continuous age")):
        print(f"Ten times the people, {words}: {ratio(ours[job + '-x10'], ours[job])}")
        gaps.append((ours[job + "-x10"]["answer"] - ours[job]["answer"], 0.01))
        print(f"msm against {words}: {ratio(peer, ours[job]) if peer else 'not run'}")
    print(f"elect's stated {ELECT_SECONDS} s is {ELECT_SECONDS / ours['expectancies']['wall']:.0f} times our wall time")
    if peer:
        gaps.append((peer["answer"] - ours["start"]["answer"], 0.01))
    if any(abs(gap) > most for gap, most in gaps):
        sys.exit("The answers disagree.")
    return print("The answers agree.")


if __name__ == "__main__":
    main()
