"""Everything that a release holds for its readers."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from projection.chain.results import Results
from projection.core.errors import listing
from projection.core.notes import collect_notes, finding, pass_on
from projection.core.parallel import in_processes
from projection.io.staging import staged_files
from projection.report.compose import compose
from projection.report.document import Document, Figure, Paragraph
from projection.report.font import font_subset, missing_characters
from projection.report.html import html_text
from projection.report.pictures import draw
from projection.report.planner.write import planner_workbook
from projection.report.view import View
from projection.report.word import write_word
from projection.report.workbook import results_workbook


def write_report(
    results: Results, folder: str | Path, *, language: str | None = None, workers: int | None = None
) -> None:
    """Write report.html, report.docx, the workbooks and figures/ into a folder.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    folder : str or Path
        Where to write. It is made if need be, and files of the same names are replaced: all of them or, if one
        cannot be, none.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.
    workers : int, optional
        How many processes draw the charts and write the workbooks; by default one for each core, up to 4.
    """
    view, folder = View(results, language), Path(folder)
    document = compose(view)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    books = {"results.xlsx": partial(results_workbook, view)}
    if view.settings.care and "care" in view.arrays:
        books["planner.xlsx"] = partial(planner_workbook, view, view.settings.care)
    charts = {chart.name: chart for block in document.blocks() if isinstance(block, Figure) for chart in block.charts}
    text = document.text()
    # The longest come first, so that the workers end together.
    work: list[Callable[[], Any]] = [*books.values(), partial(font_subset, text)]
    work += [partial(draw, chart) for chart in charts.values()]

    # A failure must not leave parts of two reports.
    with staged_files() as new:
        made = in_processes(lambda job: work[job](), range(len(work)), workers, ahead=len(work))
        for name in books:
            new(folder / name).write_bytes(next(made))
        font = next(made)
        for name, picture in zip(charts, made, strict=True):
            document.pictures[name] = picture
            new(folder / f"figures/{name}.svg").write_text(picture.svg, encoding="utf-8")
            new(folder / f"figures/{name}.png").write_bytes(picture.png)
        _note_missing_characters(view, document)
        if document.text() != text:
            font = font_subset(document.text())
        new(folder / "report.html").write_text(html_text(document, font), encoding="utf-8")
        write_word(document, font, new(folder / "report.docx"))


def _note_missing_characters(view: View, document: Document) -> None:
    text = document.text() + "".join(picture.text for picture in document.pictures.values())
    if not (missing := missing_characters(text)):
        return
    with collect_notes() as notes:
        finding(
            "report.missing_characters",
            "The report's font lacks {characters}. They show only where an installed font has them; for the charts, "
            "install Noto Sans CJK SC.",
            characters=listing(f"{character} (U+{ord(character):04X})" for character in missing),
        )
    quality = next(section for section in document.sections if section.name == "quality")
    quality.blocks.append(Paragraph(view.note(notes[0]), caution=True))
    pass_on(notes)
