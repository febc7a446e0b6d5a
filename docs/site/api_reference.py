"""Fill docs/api.md with the names of projection/__init__.pyi, so that a new one cannot be left out.

The example notebooks, which lie outside docs/, are copied in too.
"""

import ast
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
STUB = ROOT / "projection" / "__init__.pyi"
# A name goes under the heading with the longest match to its module.
HEADINGS = {
    "Studies": ["api", "chain", "release", "report"],
    "Files and data quality": ["io", "quality"],
    "Life tables": ["lifetable"],
    "Mortality": ["mortality"],
    "Health, population and care": ["health", "population", "care"],
    "Panels": ["transitions", "io.clhls", "io.panel", "io.saved_model"],
    "Charts": ["report.charts"],
    "Errors and notes": ["core"],
}
# Users hold these and call their methods, but never make them.
RETURNED = [
    "mortality.forecast.MortalityFit",
    "mortality.forecast.MortalityForecast",
    "transitions.panel.Panel",
    "transitions.model.TransitionModel",
    "transitions.fitting.result.PanelFit",
    "transitions.fitting.two_wave.TwoWaveFit",
    "transitions.microsimulation.Microsimulation",
    "release.compare.Changes",
]


def on_files(files, config):
    """MkDocs' hook."""
    for notebook in ROOT.glob("examples/*.ipynb"):
        files.append(File.generated(config, f"examples/{notebook.name}", abs_src_path=str(notebook)))


def on_page_markdown(markdown, **_):
    """MkDocs' hook."""
    if "<!-- public names -->" not in markdown:
        return markdown.replace("](../examples/", "](examples/")
    heading_of = {module: heading for heading, modules in HEADINGS.items() for module in modules}
    sections = {heading: [] for heading in HEADINGS} | {"What the functions return": RETURNED}
    for line in ast.parse(STUB.read_text(encoding="utf-8")).body:
        if isinstance(line, ast.ImportFrom):
            module = max(filter(line.module.startswith, heading_of), key=len)
            sections[heading_of[module]] += [f"{line.module}.{alias.name}" for alias in line.names]
    for heading, paths in sections.items():
        markdown += f"\n## {heading}\n" + "".join(f"\n::: projection.{path}\n" for path in paths)
    return markdown


class ReturnsAsText(griffe.Extension):
    """Our docstrings say what is returned in sentences, which under that heading would be read as a list of types."""

    def on_function_instance(self, *, func, **_):
        if func.docstring:
            func.docstring.value = func.docstring.value.replace("Returns\n-------", "Result\n------")
