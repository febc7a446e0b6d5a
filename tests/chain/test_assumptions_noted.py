"""The notes of the oracle's made-up studies: each is made when it is true, and only then."""

import pytest

import projection as pj


@pytest.mark.parametrize(
    "words",
    [
        "No migration is given",
        "No fertility is given",
        "counted at mid-year",
        "sex ratio at birth is taken",
        "regions' own health proportions",
        "are left out, as there is no mortality",
        "split into single ages",
        "missed 1 by rounding",
        "were smoothed",
        "scaled back to 1",
        "left out of the link fits",
        "take the base year's mix",
        "The state mix of",
        "Care costs are taken to be",
        "No occupancy is given",
        "paths the limits are rough",
    ],
)
def test_a_study_that_gives_everything_has_no_note_that_it_lacks_it(made_up_results, words):
    assert [note.text for note in made_up_results("as published").notes if words in note.text] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("as published", "Net emigration exceeded the population"),
        ("everything", "Each state's death rate is rescaled"),
        ("as published", "Migrants have the same mix"),
        ("everything", "run from best to worst as: intact, mild"),
        ("as published", "From age 62 the population follows the matrices' own death rates"),
        ("care on health", "People who reach 62 take the base year's mix"),
        ("no births", "No fertility is given"),
    ],
)
def test_what_a_study_assumes_is_noted(made_up_results, name, words):
    assert any(words in note.text for note in made_up_results(name).notes)


@pytest.mark.parametrize(("paths", "rough"), [(199, True), (200, False)])
def test_fewer_than_200_paths_are_called_rough(made_up_folder, paths, rough):
    people = ["population", "fertility", "migration"]
    alone = dict.fromkeys([*people, "health", "transitions", "state_mix", "entrant_mix", "care"])
    notes = pj.run(made_up_folder("as published"), paths=paths, changes=alone | {"to": 2023}, workers=1).notes
    assert any(note.code == "intervals.few_paths" for note in notes) == rough
