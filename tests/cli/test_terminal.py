import re
import tomllib

import pytest
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import JOBS, app
from projection.cli.summary import closing_lines
from projection.core.notes import Note
from projection.io.write import csv_text


def call(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.stderr
    return result


def test_a_run_ends_in_a_few_lines_and_verbose_has_every_note(province, tmp_path):
    run = "run", province, "--out", tmp_path, "--no-report", "--force"
    short, long, results = call(*run), call(*run, "--verbose"), pj.open_release(tmp_path)
    life = results.select("life_expectancy", age=0, sex="total", year=2030)["value"].item()
    assumptions = sum(note.kind == "assumption" for note in results.notes)
    assert (
        len(short.stderr.splitlines()) <= 12 and f"Life expectancy at birth: {life:.1f} years in 2030" in short.stderr
    )
    assert f"{assumptions} assumptions: see {tmp_path / 'manifest.json'}" in short.stderr
    assert all(note.text in long.stderr for note in results.notes) and "Also" not in long.stderr
    assert short.stdout == long.stdout == csv_text(results.summary().query("not measure.str.contains('care_|fund_')"))

    many = [Note("finding", "a.b", f"Number {i}.") for i in range(30)] + [
        Note("finding", "a.c", "Check the unit.", suspect=True)
    ]
    lines = closing_lines(results, many, tmp_path, True, ["A remark."])
    assert len(lines) == 12 and lines[7] == "finding: Check the unit." and lines[-2].startswith("Also 28 findings:")


def test_help_groups_every_command_and_cuts_no_sentence():
    text = call("--help").stdout
    assert all(f"\n{job}:\n" in text for job in JOBS) and "..." not in text.partition("\n")[2]
    assert re.fullmatch(r"projection \d+\.\d+\.\d+\n", call("--version").stdout)


@pytest.mark.parametrize(
    "study", ["--example china", "--example china-2010", "--example us", "--country WSM", "--country CHN"]
)
def test_a_study_in_chinese_differs_only_in_its_comments_and_language(tmp_path, study):
    texts = {}
    for language in ("en", "zh"):
        call("init", tmp_path / language, *study.split(), "--lang", language)
        texts[language] = (tmp_path / language / "study.toml").read_text(encoding="utf-8")
    assert tomllib.loads(texts["zh"]) == tomllib.loads(texts["en"]) | {"language": "zh"}
    keys = [re.findall(r"^# \w+ = [^ ]+", re.sub(r"# forecast = true in.*", "", text), re.M) for text in texts.values()]
    assert keys[0] == keys[1]
    comments = re.findall(r"# ([^#\n]*)$", texts["zh"], re.M)
    assert [text for text in comments if text.isascii() and not re.match(r"\w+ = \S+$", text)] == []
