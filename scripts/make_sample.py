"""Rebuild reports/sample: the demo's report in both languages, and the README's chart."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import projection as pj

SAMPLE = Path(__file__).resolve().parents[1] / "reports" / "sample"

if __name__ == "__main__":
    SAMPLE.mkdir(parents=True, exist_ok=True)
    with pj.collect_notes():
        results = pj.run(pj.example())
    for language, name in (("en", "report.html"), ("zh", "report-zh.html")):
        with TemporaryDirectory() as folder:
            pj.write_report(results, Path(folder), language=language)
            shutil.copyfile(Path(folder) / "report.html", SAMPLE / name)
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    pj.plot_forecast(results, left, measure="life_expectancy", age=60)
    pj.plot_scenarios(results, right, measure="population", state="impaired", age="65+")
    figure.savefig(SAMPLE / "overview.png", dpi=130)
