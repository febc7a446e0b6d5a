"""The manual builds, and its pages work when they are followed.

A page's `sh` and `python` blocks are run in order. A block that comes after "as `NAME`:" is saved as that file, and one
after "to the end of `NAME`:" is added to it. To save time, studies run without paths, back-test or report, unless a
test asks for them.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app
from tests.remembering import remembered_steps

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:(as|to the end of)\s`([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
QUICK = ["--paths", "0", "--no-report", "--workers", "1", "--set", "mortality.backtest=false"]
# Where no figure of a page depends on these tables of the China study, they are left out too.
UNUSED = ["transitions", "state_mix", "care", "insurance", "scenarios.prevention"]
QUICKER = [*QUICK, *(f"--set={table}=" for table in UNUSED)]
# Installing is the business of `make lowest`.
NOT_RUN = {"python3", "source", "pip"}


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def commands_in(block):
    return list(filter(None, (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())))


def run_command(words, options):
    words, output = (words[:-2], words[-1]) if ">" in words else (words, None)
    if words[0] in NOT_RUN:
        return
    if words[0] != "projection":
        printed = subprocess.run(words, check=True, capture_output=True).stdout
    elif words[1] == "explore":
        # It serves until it is stopped, and tests/explorer drives it.
        assert Path(words[2]).exists()
        return
    else:
        more = options if words[1] in ("demo", "run", "refresh") else []
        result = CliRunner().invoke(app, [*words[1:], *more], catch_exceptions=False)
        assert result.exit_code == 0, f"{shlex.join(words)}\n{result.stderr}"
        printed = result.stdout_bytes
    if output:
        Path(output).write_bytes(printed)


def follow(*pages, options=QUICK, until="\0"):
    """Do what the pages say, as far as the heading `until`. A command that was given before is not repeated."""
    done, names = [], {}
    for page in pages:
        for how, file, language, block in BLOCK.findall(text_of(page).partition(until)[0]):
            if file:
                with Path(file).open("w" if how == "as" else "r+", encoding="utf-8") as stream:
                    stream.seek(0, 2)
                    stream.write(block)
            elif language == "python":
                exec(compile(block, page, "exec"), names)
            elif language == "sh":
                for words in commands_in(block):
                    if words not in done:
                        run_command(words, options)
                        done.append(words)


def central(release, measure, year, age, state="all", scenario="baseline"):
    return release.select(measure, year=year, age=age, state=state, sex="total", scenario=scenario)["value"].item()


def row(page, label):
    """The other cells of the table row that starts with `label`."""
    line = next(line for line in text_of(page).splitlines() if line.startswith(f"| {label}"))
    return [cell.strip() for cell in line.split("|")[2:-1]]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, step in remembered_steps().items():
        monkeypatch.setattr(name, step)


def test_the_site_builds_with_every_public_name_and_fetches_nothing(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    built = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert [name for name in pj.__all__ if not re.search(rf'id="projection\.[\w.]+\.{name}"', reference)] == []
    for page in tmp_path.glob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', page.read_text(encoding="utf-8")), page.name


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_links_from_outside_the_site_lead_to_files(page):
    assert [link for link in re.findall(r"\]\(([^)#]+)", text_of(page)) if not (ROOT / link).exists()] == []


def test_every_command_flag_and_function_that_a_page_shows_exists():
    main = get_command(app)
    flags = {
        name: {"--help", *(flag for one in command.params for flag in [*one.opts, *one.secondary_opts])}
        for name, command in ({"": main} | main.commands).items()
    }
    scripts = "".join(text_of(script) for script in (ROOT / "benchmarks").glob("*.py"))
    known = set().union(*flags.values(), re.findall(r'"(--[\w-]+)"', scripts))
    unknown = []
    for page in PAGES:
        text = text_of(page)
        spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", BLOCK.sub("", text))]
        blocks = [block for *_, language, block in BLOCK.findall(text) if language == "sh"]
        for words in [*(span.split() for span in spans), *commands_in("".join(blocks))]:
            shown = {word for word in words if word.startswith("--")}
            if words[0] == "projection" and len(words) > 1:
                name = "" if words[1] in shown else words[1]
                unknown += [(page.name, *words)] * (name not in flags or not shown <= flags[name])
            elif words[0] in shown or words[0] in flags:
                unknown += [(page.name, flag) for flag in shown - flags.get(words[0], known)]
        unknown += [(page.name, name) for name in re.findall(r"\bpj\.([a-z]\w+)", text) if name not in pj.__all__]
    assert unknown == []


def test_the_readme_and_the_tutorial():
    follow("README.md", "docs/tutorial.md", options=QUICKER)
    longer = pj.open_release("longer")
    usual, changed = (
        central(longer, "life_expectancy", 2050, "0", scenario=one) for one in ("baseline", "longer_lives")
    )
    assert changed - usual == pytest.approx(2, abs=0.05)


def test_the_national_report(monkeypatch):
    # tests/report writes the Chinese report of a release.
    written = []
    monkeypatch.setattr(pj, "write_report", lambda results, folder, *, language: written.append(results.table))
    follow("docs/national-report.md", options=[*QUICK, "--set=to=2030"])
    assert "later_onset" in set(written[0]["scenario"])
    assert not written[0]["measure"].str.match("care|fund").any()


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_care_planning_gives_the_figures_that_it_prints(whole):
    page = "docs/care-planning.md"
    follow(page, options=[] if whole else QUICK)
    plan, fund = pj.open_release("plan"), pd.read_csv("plan/tables/fund.csv", index_col="scenario")
    for column, scenario in ((0, "baseline"), (2, "home_first")):
        for label, measure in (("Beds needed", "care_beds"), ("Staff", "care_staff")):
            assert (
                row(page, label)[column] == f"{round(central(plan, measure, 2035, '60+', scenario=scenario), -2):,.0f}"
            )
        assert row(page, "Year the fund")[column] == f"{fund.loc[scenario, 'run_out_year']:.0f}"
        assert row(page, "Level contribution")[column] == f"{100 * fund.loc[scenario, 'level_rate']:.2f}"
    if whole:
        assert all(Path(name).is_file() for name in re.findall(r"`(plan/[^`]+)`", text_of(page)))
        limits = 100 * fund.loc["baseline", ["level_rate_lower", "level_rate_upper"]]
        assert row(page, "Level contribution")[1] == "{:.2f}-{:.2f}".format(*limits)


def test_the_refresh_gives_the_figures_that_it_prints():
    page = "docs/refresh.md"
    follow(page, options=[*QUICKER, "--set=scenarios="], until="## A new census")
    bulletin = [pj.open_release(f"release-{year}") for year in (2024, 2025)]
    for year, age in ((2050, "0+"), (2030, "65+")):
        old, new = (central(release, "population", year, age) / 1e6 for release in bulletin)
        assert f"from {old:,.1f} to {new:,.1f} million" in " ".join(text_of(page).split())


@pytest.mark.slow
def test_the_refresh_with_a_census_gives_the_figures_that_it_prints():
    page = "docs/refresh.md"
    follow(page)
    census = [pj.open_release(f"release-{year}") for year in (2010, 2020)]
    for label, key, scale, digits in (
        ("Life expectancy at 60", ("life_expectancy", 2030, "60"), 1, 2),
        ("Healthy years at 60", ("health_expectancy", 2030, "60", "healthy"), 1, 2),
        ("People aged 65+", ("population", 2030, "65+"), 1e6, 1),
    ):
        assert row(page, label)[:2] == [f"{central(release, *key) / scale:.{digits}f}" for release in census]


def test_the_panel_guide():
    follow("docs/panels.md")
    assert central(pj.open_release("by-state"), "population", 2040, "65+", "disabled") > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "pages", [("panels", "state-expectancies"), ("mortality", "backtests"), ("inputs",), ("python",)], ids="+".join
)
def test_the_examples_of_the_reference_pages(pages):
    follow(*(f"docs/{page}.md" for page in pages))
    if Path("panel.toml").exists():
        assert "comparison_1" in pj.run("panel.toml", paths=0).tables
