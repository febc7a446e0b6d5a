"""Panels, wide files and scoring, on tables small enough to check on paper."""

import numpy as np
import pandas as pd
import pytest

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.long_table import make_panel
from projection.transitions.scoring import score_disability, score_mmse, score_self_rated
from projection.transitions.wide import wide_to_long

nan = np.nan


def panel(rows, **options):
    table = pd.DataFrame(rows, columns=["id", "t", "s"], index=range(2, len(rows) + 2))
    return make_panel(table, id="id", time="t", state="s", **options)


def names(states):
    return states.astype(object).fillna("?").tolist()


def test_table_of_transitions_counts_unknown_and_lost_and_sorts_visits():
    rows = [
        ("a", 3, 2),
        ("a", 0, 1),
        ("a", 4, 3),
        ("b", 0, 1),
        ("b", 3, 99),
        ("c", 0, 2),
        ("c", nan, -9),
        ("b", 5, nan),
    ]
    with collect_notes() as notes:
        table = panel(rows, state_names={1: "well", 2: "ill", 3: "dead"}, unknown=[99], lost=[-9]).transition_table()
    assert table.to_dict("index") == {
        "well": {"ill": 1, "dead": 0, "unknown": 1, "lost": 0},
        "ill": {"ill": 0, "dead": 1, "unknown": 0, "lost": 1},
    }
    assert [note.values["count"] for note in notes] == [1, 1]


def test_problem_cases_are_listed_by_id_before_the_fit():
    rows = [("late", 0, 1), ("late", 1, 3), ("late", 2, 1), ("twice", 0, 1), ("twice", 0, 2)]
    rows += [
        ("back", 0, 2),
        ("back", 1, "unknown"),
        ("back", 2, 1),
        ("fine", 0, 1),
        ("fine", 1, 2),
        ("fine", 2, 3),
        ("fine", 3, 3),
    ]
    visits, moves = panel(rows), "1-2,2-3"
    assert visits.problems(moves).values.tolist() == [
        ["late", 4, "seen after death"],
        ["twice", 6, "seen twice at one time"],
        ["back", 9, "impossible move from 2 to 1"],
    ]
    with pytest.raises(InputError, match=r"(?s)after death: id late \(rows 4\).*id twice.*id back.*drop_problems=True"):
        fit_panel(visits, moves)
    with collect_notes() as notes:
        assert fit_panel(visits, moves, drop_problems=True).statistics["intervals"] == 5
    assert any("id late, twice, back" in note.text for note in notes)
    assert any("repeat a person's death" in note.text for note in notes)


def test_states_may_be_merged_and_may_hold_hyphens():
    visits = panel(
        [(1, 0, 1), (1, 1, 2.0), (1, 2, 3)], state_names={1: "self-caring", 2: "self-caring", 3: "bed-bound"}
    )
    assert visits.states == ["self-caring", "bed-bound"]
    assert visits.moves("self-caring-bed-bound, 3-1") == [("self-caring", "bed-bound"), ("bed-bound", "self-caring")]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(1, 0, 1), (1, nan, 2)], {}, "rows 3: 't' is empty for a death"),
        ([(1, 0, 1), (nan, 1, 2)], {}, "rows 3: 'id' is empty"),
        ([(1, 0, 1), (1, 1, 2)], {"censored": {9: [1, 2]}}, "censored code '9'"),
        ([(1, 0, 1), (1, "soon", 2)], {}, "rows 3: 't' holds soon"),
        ([(1, "1/2/2011", 1), (1, "3/4/2014", 2)], {}, "dates such as"),
        ([(1, 0, 1), (1, 1, 4)], {"state_names": {1: "well"}}, "holds 4"),
        ([(1, k, k) for k in range(31)], {}, "If it is a score"),
        ([(1, 0, 1), (2, 1, 2)], {}, "nobody is seen twice"),
        ([(1, 0, 1), (1, 1, 2)], {"weight": "t"}, "weight is missing, negative or always zero"),
    ],
)
def test_bad_panels_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit_panel(panel(rows, **options), "1-2")


def test_wide_file_becomes_long():
    wide = pd.DataFrame(
        {
            "pid": [7, 8],
            "sex": ["f", "m"],
            "age1": [70, 80],
            "age2": [73, nan],
            "s1": [1, 2],
            "s2": [2, nan],
            "died": [nan, 81.5],
        }
    )
    options = {"id": "pid", "waves": [1, 2], "columns": {"age": "age{wave}", "state": "s{wave}"}, "death_time": "died"}
    long = wide_to_long(wide, **options)
    assert long[["pid", "sex", "age", "state"]].values.tolist() == [
        [7, "f", 70, 1],
        [7, "f", 73, 2],
        [8, "m", 80, 2],
        [8, "m", 81.5, "dead"],
    ]
    assert make_panel(long, id="pid", time="age", state="state").transition_table().loc["2", "dead"] == 1
    with pytest.raises(InputError, match="id 7 stands more than once"):
        wide_to_long(wide.assign(pid=7), **options)
    with pytest.raises(InputError, match="no column 'age3'"):
        wide_to_long(wide, **options | {"waves": [1, 3]})


def test_mmse_has_liu_and_chens_cut_points():
    table = pd.DataFrame({"total": [30, 24, 23, 18, 17, 10, 9, 0, 99]})
    expected = [state for state in ("intact", "mild", "moderate", "severe") for _ in range(2)]
    assert names(score_mmse(table, "total", missing=[99])) == [*expected, "?"]
    assert names(score_mmse(table[3:5], "total", cuts={"normal": 18, "impaired": 0})) == ["normal", "impaired"]
    with pytest.raises(InputError, match="rows 8: the MMSE score is not from 0 to 30"):
        score_mmse(table, "total")


def test_a_missing_mmse_item_matters_only_near_a_cut():
    table = pd.DataFrame({"rest": [27, 25, 22, 19], "recall": [3, nan, nan, nan]})
    assert names(score_mmse(table, "rest,recall")) == ["intact", "intact", "?", "mild"]


def test_any_difficulty_limits_and_adl_outranks_iadl():
    table = pd.DataFrame({"bath": [1, 1, 2, 9, 9, 3], "dress": [1, 1, 1, 1, 2, 2], "shop": [1, 3, 9, 2, 1, 1]})
    both = score_disability(table, adl="bath,dress", iadl="shop", missing=[9])
    assert names(both) == ["healthy", "iadl_limited", "adl_limited", "?", "adl_limited", "adl_limited"]
    two = score_disability(table, adl="bath,dress", at_least=2, missing=[9])
    assert names(two) == ["healthy"] * 4 + ["?", "disabled"]
    with pytest.raises(InputError, match="hold 9, which look like codes"):
        score_disability(table, adl="bath")


def test_good_self_rated_health_is_good_or_very_good():
    table = pd.DataFrame({"srh": [1, 2, 3, 5, 8]})
    assert names(score_self_rated(table, "srh", missing=[8])) == ["good", "good", "not_good", "not_good", "?"]
