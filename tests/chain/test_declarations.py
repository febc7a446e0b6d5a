"""What is declared of each measure and source of uncertainty is true of the results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import projection as pj
from projection.chain import sources
from projection.chain.batch import Batch
from projection.chain.measures.by_region import main_rows
from projection.chain.run_study import checked_chain
from projection.chain.totals.on_paths import shifts_on
from projection.core import measures
from projection.core.measures import MEASURES
from projection.study.in_memory import study_of
from projection.study.inputs import read_inputs
from projection.study.study_file import load_study

BIRTHS = pd.DataFrame({"year": [2021, 2022], "measure": "births", "value": [1.06e7, 0.9e7]})
SERIES = ["measure", "state", "age", "year"]


@pytest.fixture(scope="module")
def tables(china, province):
    """The baselines of the demo and of a study with regions."""
    demo = china({"care": {"inflation": 0.02}})
    return [one.table.query("scenario == 'baseline'") for one in (demo, pj.run(province, paths=0))]


@pytest.fixture(scope="module")
def on_paths():
    """The demo's chain, and a function from some draws to its main rows."""
    study = study_of(
        load_study(pj.example()).as_dict(),
        {"to": 2032, "totals": {"file": BIRTHS}, "transitions": {"effective_sample_size": 500}},
        pj.example(),
        "",
    )
    chain, plans = checked_chain(study, read_inputs(study))
    return chain, lambda draws: main_rows(Batch(chain, plans["baseline"], draws, shifts_on(chain, draws)))


def test_an_undeclared_measure_stops_a_run(china, monkeypatch):
    monkeypatch.delitem(measures.MEASURES, "births")
    with pytest.raises(LookupError, match="'births' is not declared"):
        china()


def test_an_undeclared_source_stops_a_run(china, monkeypatch):
    monkeypatch.delitem(sources.SOURCES, "fertility")
    with pytest.raises(LookupError, match="'fertility' is not declared"):
        china(paths=4, workers=1)


def test_a_measure_adds_up_over_sexes_and_regions_just_if_it_is_declared_to(tables):
    adds_up = {}
    for table, across in ((tables[0], "sex"), (tables[1], "region")):
        whole = {"sex": "total", "region": table["region"].iloc[0]}
        other = "region" if across == "sex" else "sex"
        values = table[table[other] == whole[other]].pivot(index=SERIES, columns=across, values="value").dropna()
        gaps = values.pop(whole[across]) / values.sum(axis=1) - 1
        for measure, gap in gaps.dropna().groupby("measure"):
            adds_up[measure, across] = bool(gap.abs().max() < 1e-9)
    assert len(adds_up) > 40
    assert [key for key, found in adds_up.items() if found != MEASURES[key[0]].adds_up] == []


def test_the_declared_timing_is_that_of_the_rows(tables):
    for measure, rows in tables[0].groupby("measure"):
        timing = MEASURES[measure].timing
        if MEASURES[measure].part != "fund":
            assert (rows["year"].min() == 2020) == (timing != "flow"), measure
        if measure not in ("births", "total_fertility_rate"):
            assert rows["age"].str.isdigit().all() == (timing == "period"), measure


def test_what_is_declared_a_fraction_lies_between_0_and_1(tables):
    rows = tables[0]
    largest = rows.assign(size=rows["value"].abs()).groupby("measure")["size"].max()
    assert {name for name, size in largest.items() if size <= 1} == {
        n for n in largest.index if MEASURES[n].is_fraction or MEASURES[n].unit == "ratio"
    }


def test_the_sources_that_a_study_is_said_to_have_are_all_that_move_its_paths(on_paths):
    chain, rows = on_paths
    draws = sources.study_draws(chain, 4)
    said = frozenset(source.name for source in sources.sources_of(chain))
    every, named = rows(draws), rows(replace(draws, sources=said))
    assert all(np.array_equal(every[key], named[key], equal_nan=True) for key in every)


@pytest.mark.parametrize("name", sources.SOURCES)
def test_a_source_moves_the_people_just_if_it_is_declared_to(on_paths, name):
    chain, rows = on_paths
    varied = [
        key
        for key, values in rows(sources.study_draws(chain, 4).only(name)).items()
        if np.nanmax(np.ptp(values, axis=-1)) > 1e-9 * np.nanmax(np.abs(values))
    ]
    people = [key for key in varied if key.measure == "population" and key.state in ["all", *chain.states.states]]
    assert varied
    assert bool(people) == sources.SOURCES[name].moves_people
