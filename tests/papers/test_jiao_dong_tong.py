import pandas as pd

from projection.core.bundled import bundled
from projection.core.notes import collect_notes
from projection.papers import dong_tong, jiao


def test_jiaos_life_expectancies_and_the_assumptions_behind_them():
    with collect_notes() as notes:
        table = jiao.reproduce()
    assert table["quantity"].nunique() == 130 and table["within"].all()
    assert (table["computed"] - table["printed"]).abs().max() < 0.2
    notes = [note for note in notes if "Jiao" in note.text]
    assert "centred at 80" in notes[0].text and round(notes[0].values["computed"], 1) == 20.0
    assert 0 < notes[1].values["least"] < notes[1].values["most"] < 1


def test_dong_and_tongs_phases_and_misprint():
    with collect_notes() as notes:
        table = dong_tong.reproduce()
    men, women = table["computed"].to_numpy().reshape(2, 3).tolist()
    assert men == ["compression", "expansion", "compression"]
    assert women == ["compression", "expansion", "dynamic equilibrium"]
    assert table["within"].all()
    assert sum("75-79 in 2011" in note.text for note in notes) == 1
    assert sum("not the verdict of its phase" in note.text for note in notes) == 2


def test_the_bundled_panel_is_the_simulation_that_it_is_said_to_be():
    pd.testing.assert_frame_equal(pd.read_csv(bundled("panels", "simulated_panel.csv")), jiao.simulated_panel())
