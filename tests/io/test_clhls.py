"""The CLHLS preset, on simulated files in the survey's layout."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import projection as pj
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io.clhls import read_clhls
from projection.papers.jiao import published_model
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.histories import simulate_panel
from projection.transitions.long_table import make_panel

ONE_POINT = (
    "c11 c12 c13 c14 c15 c21a c21b c21c c31a c31b c31c c31d c31e c32 c41a c41b c41c c51a c51b c52 c53a c53b c53c"
)
WELL = {f"e{k}": 1 for k in range(1, 15)} | dict.fromkeys(ONE_POINT.split(), 1) | {"c16": 12, "b12": 2}


def person(id, **changes):
    """A rural woman born in June 1928, well at interviews in mid-June of 2008, 2011 and 2014."""
    row = {"id": id, "a1": 2, "trueage": 80, "v_bthyr": 1928, "v_bthmon": 6, "residenc": 3, "f1": 88, "w_2008": 1.5}
    for year, end in ((2008, ""), (2011, "_11"), (2014, "_14")):
        row |= {name + end: value for name, value in (WELL | {"yearin": year, "monthin": 6, "dayin": 16}).items()}
    deaths = {f"d{wave}v{part}": -7 for wave in (11, 14) for part in ("year", "month", "day")}
    return row | deaths | {"dth08_11": 0, "dth11_14": 0} | changes


def write(folder, rows, name="clhls.csv"):
    pd.DataFrame(rows).to_csv(folder / name, index=False)
    return folder / name


def histories(long):
    return {id: list(zip(rows["age"].round(1), rows["state"], strict=True)) for id, rows in long.groupby("id")}


def test_deaths_losses_and_missing_codes(tmp_path):
    died = {"dth08_11": 1, "dth11_14": -8, "d11vyear": 2009, "d11vmonth": 12, "d11vday": 16}
    rows = [
        person(1, e1_11=2, e2_14=9),
        person(2, **died),
        person(3, **died | {"d11vyear": 9999}),
        person(4, **died | {"d11vmonth": 2, "d11vday": 30}),
        person(5, dth08_11=-9, dth11_14=-8),
        person(6, dth08_11=2, dth11_14=-8),
        person(7, **died | {"d11vyear": 2008, "d11vmonth": 1}),
    ]
    with collect_notes() as notes:
        long = read_clhls(write(tmp_path, rows))
    start = (80, "healthy")
    assert histories(long) == {
        "1": [start, (83, "disabled"), (86, "unknown")],
        "2": [start, (81.5, "dead")],
        "3": [start, (83, "undated death")],
        "4": [start, (80.7, "dead")],
        "5": [start, (83, "lost")],
        "6": [start, (83, "healthy"), (84.5, "undated death")],
        "7": [start, (83, "undated death")],
    }
    assert long.loc[0, ["female", "rural", "birth_year", "weight"]].tolist() == [1, 1, 1928, 1.5]
    assert long["school_years"].isna().all()
    assert any((note.values.get("rough"), note.values.get("undated")) == (1, 3) for note in notes)


@pytest.mark.parametrize(
    ("options", "changes", "expected"),
    [
        ({"measure": "iadl"}, {"e11": 2, "e1_11": 3}, ["iadl_limited", "adl_limited", "healthy"]),
        ({"items": "e1,e2"}, {"e5": 2, "e2_14": 2}, ["healthy", "healthy", "disabled"]),
        ({"measure": "self-rated"}, {"b12": 3, "b12_11": 8}, ["not_good", "unknown", "good"]),
        ({"measure": "mmse"}, {"c16": 88, "c16_11": 99, "c11_14": 8}, ["mild", "unknown", "intact"]),
        ({"measure": "mmse"}, {"c16": 1, "c32": 9, "c16_14": 1, "c32_14": 9}, ["mild", "intact", "unknown"]),
    ],
)
def test_each_measure_is_scored(tmp_path, options, changes, expected):
    long = read_clhls(write(tmp_path, [person(1, **changes), person(2)]), **options)
    assert long.query("id == '1'")["state"].tolist() == expected


def test_early_waves_upper_case_spss_and_people_in_two_files(tmp_path):
    early = {"id": 1, "a1": 1, "trueage": 90, "residenc": 2, "year9899": 98, "month98": 6, "date98": 16}
    early |= {"dth98_00": 0, "month_0": 6, "day_0": 16, "dth00_02": 0, "month_2": 12, "day_2": 16}
    early |= {f"e{k}{end}": 1 for k in range(1, 7) for end in ("", "_0", "_2")} | {f"e{k}_2": 2 for k in range(7, 15)}
    pyreadstat.write_sav(pd.DataFrame([early]).rename(columns=str.upper), tmp_path / "1998.sav")
    with collect_notes() as notes:
        long = read_clhls([write(tmp_path, [person(1), person(2)]), tmp_path / "1998.sav"], measure="iadl")
    assert histories(long)["1"] == [(90.5, "unknown"), (92.5, "unknown"), (95, "iadl_limited")]
    assert long["rural"].eq(1).all() and len(histories(long)["2"]) == 3
    assert any("earlier file" in note.text for note in notes)


def test_a_simulated_survey_gives_its_model_back(tmp_path):
    truth, rng = published_model(1), np.random.default_rng(0)
    born, june = rng.integers(1908, 1943, 1200), 5.5 / 12
    entry = pd.DataFrame({"age": 2008 - born, "state": rng.choice(["healthy", "disabled"], len(born))})
    rows = []
    for id, visits in simulate_panel(truth, entry, follow_ups=[3, 6]).groupby("id"):
        changes = {"v_bthyr": born[id - 1]}
        for visit, end, status in zip(
            visits.itertuples(), ("", "_11", "_14"), ("", "dth08_11", "dth11_14"), strict=False
        ):
            changes["e3" + end] = 1 + (visit.state == "disabled")
            if visit.state == "dead":
                year, month = divmod(12 * (born[id - 1] + june + visit.age), 12)
                date = {"year": year, "month": month // 1 + 1, "day": min(month % 1 * 30 // 1 + 1, 28)}
                changes |= {"dth11_14": -8, status: 1} | {f"d{end[1:]}v{part}": value for part, value in date.items()}
        rows.append(person(id, **changes))
    panel = make_panel(read_clhls(write(tmp_path, rows)), id="id", time="age", state="state", weight="weight")
    both = fit_panel(panel, truth.moves, covariates="age", exact_death="dead").summary()
    both = both.merge(truth.summary(), on=["from", "to", "term"], suffixes=("", "_true"))
    assert len(both) == 8 and (abs(both["estimate"] - both["estimate_true"]) < 3 * both["se"]).all()


def test_other_files_and_items_are_refused(tmp_path):
    with pytest.raises(InputError, match="no survival status"):
        read_clhls(write(tmp_path, [{"id": 1, "age": 80}, {"id": 2, "age": 81}]))
    with pytest.raises(InputError, match="from e1 to e6"):
        read_clhls(write(tmp_path, [person(1)]), items="e62")
    with pytest.raises(InputError, match="rows 2, 3: the id is empty or repeated"):
        read_clhls(write(tmp_path, [person(1), person(1) | {"a1": 9}]))
    assert read_clhls(write(tmp_path, [person(1), person(1)]))["wave"].tolist().count(2008) == 1


def test_a_data_frame_is_read_as_its_file_is(tmp_path):
    rows = [person(1, e1_11=2), person(2, dth08_11=-9, dth11_14=-8)]
    pd.testing.assert_frame_equal(pj.read_clhls(pd.DataFrame(rows)), read_clhls(write(tmp_path, rows)))
