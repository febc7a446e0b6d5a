import pytest

import projection as pj
from projection.papers import liu_chen, wang


def test_wangs_means_at_60_come_within_four_percent():
    table = wang.reproduce()
    assert len(table) == 12
    assert (abs(table["computed"] / table["printed"] - 1) < 0.04).all()


def test_liu_and_chens_projection_is_recovered_and_its_misprint_named():
    with pj.collect_notes() as notes:
        printed, computed = liu_chen.printed_and_computed()
    theirs, ours = (counts.drop_sel(state="intact").sum(["sex", "age", "state"]) for counts in (printed, computed))
    assert theirs.sel(year=2024).item() == pytest.approx(27.85e6, rel=1e-3)
    assert abs(ours / theirs - 1).max() < 0.01
    assert abs(computed / printed - 1).sel(year=slice(2016, None)).median() < 0.02
    assert any("1.029 and 1.034" in note.text for note in notes)
