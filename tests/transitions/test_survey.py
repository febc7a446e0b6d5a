"""Panels as surveys come: codes, dates, labels, coarse times and impossible visits."""

import numpy as np
import pandas as pd
import pytest

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io.panel import read_panel
from projection.transitions.covariates import Covariate
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.long_table import make_panel
from projection.transitions.scoring import score_disability, score_self_rated
from projection.transitions.survey.problems import Rules
from projection.transitions.wide import wide_to_long

nan = np.nan
ANY = Rules(["1", "2", "3"], ["3"])
FORWARD = Rules(["1", "2", "3"], ["3"], [("1", "2"), ("1", "3"), ("2", "3")])


def panel(rows, columns=("id", "age", "state"), **options):
    table = pd.DataFrame(rows, columns=list(columns))
    return make_panel(table, id="id", time=columns[1], state="state", **options)


def said(work):
    with collect_notes() as notes:
        result = work()
    return result, " ".join(f"{note.kind}: {note.text}" for note in notes)


def test_a_missing_code_reaches_every_column_but_spares_ids_and_ordinary_ages():
    rows = [(99, 96, 1, 20, "a"), (99, 99, 2, 99, "Refused"), (7, 80, 1, -9, "b"), (7, -9, 1, 3, "b")]
    rows += [(7, 83, -9, 3, "b"), (7, 999, 2, 3, "b"), (7, 86, 8, 8, "b")]
    columns, codes = ("id", "age", "state", "score", "text"), [-9, 99, 999, "refused", "state=8"]
    found, notes = said(lambda: panel(rows, columns, missing=codes))
    assert found.table.astype(object).fillna("").values.tolist() == [
        [99, 96, 1, 20, "a"],
        [99, 99, 2, "", ""],
        [7, 80, 1, "", "b"],
    ]
    assert "finding: 'age' holds 99" in notes and "age (2), state (2), score (2), text (1)" in notes
    assert "2 visits have no time" in said(lambda: found.ready(ANY, False))[1]
    assert len(panel(rows, columns, missing=[*codes, "AGE=99"]).table) == 2
    assert panel(rows, columns, missing=codes, lost=[-9]).visits["lost_after"].tolist() == [False, False, True]
    assert "among its ordinary values" in said(lambda: panel(rows, columns, missing=[-9, 999, 8]))[1]


def test_a_death_is_never_lost_for_want_of_a_time():
    found = panel([(1, 70, 1), (1, 72, 2), (1, -9, 3)], missing="-9")
    assert found.problems(dead=[3]).values.tolist() == [["1", 2, "death without a time"]]
    with pytest.raises(InputError, match="rows 2: 'age' is empty for a death"):
        found.ready(ANY, True)


@pytest.mark.parametrize("age", [-9, 999])
def test_an_impossible_age_is_refused_in_any_column(age):
    rows = [(1, 70, 1, 0), (1, 72, 2, 2), (2, age, 1, 0), (2, 80, 3, 2)]
    with pytest.raises(InputError, match=f"rows 2: 'age' is {age}, which is no possible age"):
        panel(rows, ("id", "age", "state", "t"))
    timed = make_panel(pd.DataFrame(rows, columns=["id", "years_old", "s", "t"]), id="id", time="t", state="s")
    with pytest.raises(InputError, match="no possible age"):
        fit_panel(timed, "1-2,1-3,2-3", age="years_old")


def test_an_undeclared_negative_code_is_a_finding_and_a_centred_age_is_not():
    rows = [(1, -2.5, 1, 1), (1, 0.5, 3, 1), (2, 1.5, 1, -9), (2, 3.5, 1, -9), (3, 0.2, 1, 0), (3, 4.5, 3, 0)]
    notes = said(lambda: fit_panel(panel(rows, ("id", "age", "state", "x")), "1-3", covariates="x", exact_death=3))[1]
    assert "finding: 'x' holds -9 in 2 rows" in notes and "'age' holds" not in notes


def test_a_wave_of_missing_codes_gives_no_row():
    wide = pd.DataFrame({"id": [1, 2, 2], "a1": 70, "a2": [-1, 99, 99], "s1": 1, "s2": [-1, 2, 2], "x": [-1, 4, 4]})
    options = {"id": "id", "waves": [1, 2], "columns": {"age": "A{wave}", "state": "s{wave}"}, "death_time": "died"}
    long = wide_to_long(wide.assign(died=[71, -1, -1]), missing=[-1], **options)
    expected = [[1, 70, 1, ""], [1, 71, "dead", ""], [2, 70, 1, 4], [2, 99, 2, 4]]
    assert long[["id", "age", "state", "x"]].astype(object).fillna("").values.tolist() == expected
    notes = said(lambda: wide_to_long(wide.assign(died=[-1, nan, nan]), missing=[-1], **options))[1]
    assert "1 people have a code for no answer in 'died'" in notes


@pytest.mark.parametrize(
    "dates",
    [
        ("2011-03-04", "2014-06-30 00:00:00"),
        ("2011/3/4", "2014.6.30"),
        ("2011年3月4日", "２０１４年６月３０日"),
        (20110304, 20140630),
        ("4/3/2011", "30/06/2014 0:00"),
        ("3/4/2011", "6/30/2014"),
        ("04mar2011", "30 June 2014"),
        ("March 4th, 2011", "30-Jun-2014"),
    ],
)
def test_dates_in_the_usual_spellings_give_the_age(dates):
    rows = [(1, dates[0], 1, "1941-03-04"), (1, dates[1], 2, None)]
    ages = panel(rows, ("id", "date", "state", "born"), birth="Born").table["age"]
    np.testing.assert_allclose(ages * 365.25, [25567, 25567 + 1214])


def test_doubtful_dates_are_refused_or_said():
    rows, columns = [(1, "1/2/2011", 1, 1940), (1, "3/4/2014", 2, 1940)], ("id", "date", "state", "born")
    with pytest.raises(InputError, match="date_order="):
        panel(rows, columns)
    gaps = [np.ptp(panel(rows, columns, date_order=order).visits["time"]) * 365.25 for order in ("dmy", "mdy")]
    np.testing.assert_allclose(gaps, [1157, 1157])
    assert panel(rows, columns, date_order="dmy", birth="born").table["age"][0] == pytest.approx(70.585, abs=0.002)
    for bad in ("30/2/2014", "3/4/14", "soon"):
        with pytest.raises(InputError, match=f"rows 1: 'date' holds {bad}"):
            panel([(1, "2011-01-01", 1, 0), (1, bad, 2, 0)], columns)
    with pytest.raises(InputError, match="differs between the rows of id 1"):
        panel([(1, 2011, 1, 1940), (1, 2014, 2, 1941)], columns, birth="born")
    with pytest.raises(InputError, match="give an age of -1940"):
        panel([(1, 0, 1, 1940), (1, 3, 2, 1940)], columns, birth="born")


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ([(1, 87, 3), (1, 85, 1), (1, 85, 1), (1, 87, 2)], [85, 87 - 1 / 3, 87]),
        ([(1, 85.2, 1), (1, 87.6, 2), (1, 87, 3), (2, 70.1, 1), (2, 73, 3)], [85.2, 87.6, 87.8, 70.1, 73.5]),
        ([(1, "1970-01-21", 1), (1, "1970-01", 3)], 1970 + np.array([20, (20 + 14 + 15.22) / 2]) / 365.25),
        ([(1, "1970-01", 1), (1, "1970-01-11", 3)], 1970 + np.array([(10 + 14 - 15.22) / 2, 10]) / 365.25),
    ],
)
def test_a_death_in_the_period_of_the_last_visit_follows_it(rows, times):
    found = panel(rows, ("id", "t", "state"))
    assert found.problems(dead=[3]).empty
    np.testing.assert_allclose(found.ready(ANY, False).visits["time"], times, rtol=0, atol=1e-4)


def test_dropping_problems_keeps_everything_else_and_every_death():
    rows = [(1, 0, 1), (1, 1, 3), (1, 2, 1), (2, 0, 1), (2, 1, 1), (2, 1, 2), (2, 2, 3)]
    rows += [(3, 0, 2), (3, 1, 1), (3, 2, 2), (3, 3, 3)]
    found, notes = said(lambda: panel(rows, ("id", "t", "state")).ready(FORWARD, True))
    assert "".join(found.visits["state"].str[0]) == "13" + "1u3" + "2u23"
    assert "3 people had impossible visits, and 3 of them died: id 1, 2, 3. 2 rows" in notes and "2 visits" in notes
    well = [(id, time, 1) for id in range(4, 30) for time in (0, 1)]
    assert "100% end in death, against 0%" in said(lambda: panel(rows + well).ready(FORWARD, True))[1]
    with pytest.raises(InputError, match="impossible move from 2 to 3"):
        panel(rows[7:]).ready(Rules(["1", "2", "3"], ["3"], [("1", "2"), ("1", "3")]), True)


def test_what_is_dropped_does_not_depend_on_how_a_problem_is_worded(monkeypatch):
    problems = Rules.problems

    def reworded(rules, visits):
        found = problems(rules, visits)
        return found.assign(description=found["description"].mask(found["kind"].notna(), "odd"))

    monkeypatch.setattr(Rules, "problems", reworded)
    rows = [(1, 0, 1), (1, 1, 3), (1, 2, 1), (2, 0, 1), (2, 1, 1), (2, 1, 2), (2, 2, 3), (3, 0, 2), (3, 1, 1)]
    found, _ = said(lambda: panel(rows, ("id", "t", "state")).ready(FORWARD, True))
    assert "".join(found.visits["state"].str[0]) == "13" + "1u3" + "2u"
    with pytest.raises(InputError, match="odd: id 1"):
        panel([(1, 0, 2), (1, 1, 3)]).ready(Rules(["1", "2", "3"], ["3"], [("1", "2"), ("1", "3")]), True)


def test_censoring_and_errors_change_what_is_impossible():
    rows = [(1, 0, 3, 1), (1, 1, 99, 0), (2, 0, 2, 1), (2, 1, 1, 0), (3, 0, 2, 1), (3, 1, 99, 0)]
    found, moves = panel(rows, ("id", "t", "state", "sure"), censored={99: [1, 2]}), "1-2,2-3,3-4"
    assert found.problems(moves)["problem"].tolist() == [
        "impossible move from 3 to 1 or 2",
        "impossible move from 2 to 1",
    ]
    assert found.problems(moves, misclassify="2-1", true_state="sure")["id"].tolist() == ["1"]
    assert found.problems(moves, misclassify="1-2", true_state="sure")["id"].tolist() == ["1", "2"]


def test_repeats_case_and_truth_values_cause_no_trouble():
    rows = [(1, 70.5, "Well"), (1, 70.5, "Well"), (1, 72.5, "well "), (2, 70.5, "well"), (2, 73.5, "ILL")]
    found, notes = said(lambda: panel(rows, state_names=["well", "ill"]))
    assert found.visits["state"].tolist() == ["well", "well", "well", "ill"] and "repeat another row" in notes
    place = pd.Series(["rural", "Urban", "Rural", "urban", "rural", "Urban"], name="place")
    assert Covariate.of(place, "", {"place": "RURAL"}).encode(place, "").tolist() == [[0, 1, 0, 1, 0, 1]]
    for values in (["TRUE", "FALSE", "true"], [1, "False", "True"]):
        covariate = Covariate.of(pd.Series(values, name="x"), "", {})
        assert covariate.encode(pd.Series([*values, 0, "1"], name="x"), "").tolist() == [[1, 0, 1, 0, 1]]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_may_be_typed_for_their_codes(tmp_path, suffix):
    pyreadstat = pytest.importorskip("pyreadstat")
    rows = [(1, 0, 1, 1), (1, 2, 5, 1), (2, 0, 1, 2), (2, 4, 5, 2), (3, 0, 1, 2), (3, 2, 8, 2), (3, 3, 9, -8)]
    labels = {"s": {1: "well", 5: "dead", 8: "unknown", 9: "moved"}, "place": {1: "town", 2: "farm", -8: "refused"}}
    write, path = getattr(pyreadstat, f"write_{suffix}"), tmp_path / f"panel.{suffix}"
    write(pd.DataFrame(rows, columns=["id", "t", "s", "place"]), str(path), variable_value_labels=labels)
    found = read_panel(path, id="id", time="t", state="S", lost=["moved"], missing=["refused"])
    named = fit_panel(found, "well-dead", exact_death="dead", covariates="place", categorical={"place": "farm"})
    assert named.effects == (("well", "dead", "intercept"), ("well", "dead", "place=town"))
    np.testing.assert_allclose(np.exp(named.parameters.estimate), [1 / 6, 3], rtol=1e-3)
    coded, notes = said(lambda: fit_panel(found, "1-5", exact_death=5, covariates="place"))
    assert coded.effects[1] == ("1", "5", "place") and "1=well, 5=dead" in notes and "1=town, 2=farm" in notes


def test_answers_below_the_best_code_are_a_finding():
    table = pd.DataFrame({"item": [0, 1, 1], "down": [3, 2, 1]})
    assert "hold 0, below the answer 1" in said(lambda: score_disability(table, adl="item"))[1]
    assert "hold 0, below the answer 1" in said(lambda: score_self_rated(table, "item"))[1]
    assert not said(lambda: score_disability(table, adl="ITEM", no_difficulty=0))[1]
    assert not said(lambda: score_disability(table, adl="down", no_difficulty=3))[1]
