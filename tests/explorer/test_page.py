"""The what-if page in a real browser, against a run of the scenario that it hands over."""

import re
import shutil
import subprocess
import sys
from http.client import HTTPConnection

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import projection as pj
from projection.explorer.controls import controls_of
from projection.explorer.engine import Explorer
from projection.report.language import Words
from projection.study.study_file import load_study

PATHS = 40
expect.set_options(timeout=60_000)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def address(province):
    before = contents(province)
    command = [sys.executable, "-m", "projection", "explore", str(province), "--paths", str(PATHS)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"127\.0\.0\.1:\d+", line)))
        finally:
            server.terminate()
        assert "Traceback" not in server.stderr.read()
    assert contents(province) == before


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium", "chromium-browser"))


@pytest.fixture
def page(browser, address):
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(f"http://{address}")
    expect(page.locator("#status")).to_contain_text("95% prediction intervals")
    yield page
    page.close()
    assert errors == [] and all(url.startswith((f"http://{address}/", "data:")) for url in requests)


def cell(page, row, column):
    return page.locator(f"[data-row='{row}'] td").nth(column)


def downloaded(page, button, folder):
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def test_the_figures_equal_a_run_of_the_downloaded_scenario(page, province, tmp_path):
    moves = {
        "life_expectancy_shift": 1.5,
        "onset_delay": 1,
        "coverage_change": 10,
        "shift_share": 25,
        "cost_growth": 3.5,
    }
    for name, value in moves.items():
        page.locator(f"[data-box={name}]").fill(str(value))
    page.fill("#contribution_rate", "0.62")
    expect(page.locator(".kept")).to_contain_text("0.62%")
    page.click("#keep")
    expect(page.locator(".kept")).to_have_count(2)
    page.click("#reset")
    expect(page.locator(".kept")).to_have_count(1)
    expect(cell(page, "care_beds.all.60+", 3).locator("small")).not_to_be_empty()

    study = shutil.copytree(province, tmp_path / "study") / "study.toml"
    study.write_text(study.read_text() + "\n" + downloaded(page, "#scenario_1", tmp_path).read_text())
    results = pj.run(study, paths=PATHS, workers=1)
    keys = results.study.settings.scenarios["what_if_1"].model_dump(exclude_defaults=True)
    assert (keys["coverage_change"], keys["contribution_rate"], len(keys)) == (0.1, 0.0062, 6)
    table = pd.read_csv(downloaded(page, "#table_1", tmp_path), dtype={"age": str})
    pd.testing.assert_frame_equal(table.drop(columns="illustrative"), results.table, check_dtype=False, rtol=1e-9)

    for region in ("Province", "Town"):
        page.select_option("#region", region)
        for column, scenario in ((0, "baseline"), (3, "what_if_1")):
            rows = results.table.query(
                f"region == '{region}' and scenario == '{scenario}' and year == 2030 and sex == 'total'"
            )
            rows = rows[rows["state"] == "all"].drop_duplicates("measure").set_index("measure")
            beds = (f"{round(rows[name]['care_beds'], -1):,.0f}" for name in ("value", "lower", "upper"))
            expect(cell(page, "care_beds.all.60+", column)).to_have_text(re.compile(r"{}\s*{}–{}".format(*beds)))
            expect(cell(page, "level_rate", column).locator("span")).to_have_text(
                f"{100 * rows['value']['fund_level_rate']:.2f}"
            )


def test_a_bad_value_gets_a_message_in_either_language_and_the_page_recovers(page):
    page.fill("#coverage_change", "900")
    expect(page.locator("#message")).to_contain_text("needs a number from -100 to 33")
    expect(page.locator("#table td")).to_have_count(0)
    page.check("input[value=zh]")
    expect(page.locator("#message")).to_contain_text("应填写-100至33之间的数字")
    page.fill("#coverage_change", "5")
    expect(page.locator("#table")).to_contain_text("床位缺口")
    assert page.locator("#keep").inner_text().strip() == "保留此方案"


@pytest.mark.parametrize(
    ("headers", "status"), [({}, 200), ({"Host": "other.invalid"}, 403), ({"Origin": "null"}, 403)]
)
def test_only_its_own_page_is_answered(address, headers, status):
    connection = HTTPConnection(address)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_only_the_controls_that_a_study_can_use_are_shown(province):
    def keys(changes):
        return {
            control.key for control in controls_of(Explorer(load_study(province).changed(changes)).chain, Words("en"))
        }

    alone = keys(dict.fromkeys(["population", "health", "care", "insurance"]))
    assert alone == {"life_expectancy_shift", "phase_in_years"}
    assert keys({"insurance": None}) - alone == {"onset_delay", "coverage_change", "shift_share", "cost_growth"}
