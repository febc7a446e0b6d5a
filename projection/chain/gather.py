"""Running every scenario on the central path and on the simulated ones, keeping only what the intervals need."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.headlines import headline_keys
from projection.chain.measures.keys import COLUMNS, RUN_OUT, Key
from projection.chain.memory import check_memory
from projection.chain.scenarios import ScenarioPlan
from projection.chain.sources import study_draws
from projection.chain.totals.on_paths import MET_ON_A_PATH, shifts_on
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.measures import declared
from projection.core.parallel import in_pieces
from projection.core.tails import Tails
from projection.study.settings import BASELINE

Progress = Callable[[int, int], None]
# A table, a scenario and a region.
Place = tuple[str, str, str]

_CHUNK = 100
_ROUNDING = 1e-11
_RATES_PER_CHUNK = 20_000_000


@dataclass
class Gathered:
    """The cells (row, sex, year) of one region and scenario that have a value, and the tails of their paths.

    Tails hold single-precision differences from the central value: half the memory, and exactly 0 without noise.
    """

    keys: list[Key]
    present: Array
    value: Array
    tails: Tails
    paths: int
    # An interval that is narrower than this part of the value is rounding.
    rounding: float

    def reduced(self, rows: dict[Key, Array]) -> Array:
        """What `add` needs of a batch of paths."""
        deviations = np.empty((len(self.value), rows[self.keys[0]].shape[-1]), np.float32)
        start = 0
        for key, present in zip(self.keys, self.present, strict=True):
            cells = rows[key].reshape(present.size, -1) if present.all() else rows[key][present]
            span = slice(start, start + len(cells))
            start = span.stop
            np.subtract(cells, self.value[span, None], out=deviations[span], casting="same_kind")
        return self.tails.extremes(deviations)

    def add(self, reduced: Array) -> None:
        """Take in a batch of paths."""
        self.tails.add_extremes(reduced)

    def numbers(self) -> dict[str, Array]:
        """Central forecast and 95% prediction interval of each cell."""
        lower, upper = self.tails.limits() if self.paths else np.zeros((2, len(self.value)))
        # A figure that no source of error reaches is not thereby known exactly, so it has no interval.
        lower, upper = np.where(upper - lower > self.rounding * np.abs(self.value), [lower, upper], np.nan)
        return {"value": self.value, "lower": self.value + lower, "upper": self.value + upper}

    def table(self, chain: Chain, scenario: str, region: str) -> pd.DataFrame:
        """The block as rows of the results table."""
        row, sex, year = np.nonzero(self.present)
        names = {
            name: np.array(values, dtype=object)[row]
            for name, values in zip(Key._fields, zip(*self.keys, strict=True), strict=True)
        }
        columns = {
            "scenario": scenario,
            "region": region,
            "year": chain.years[year],
            "sex": np.array(chain.sexes, dtype=object)[sex],
        }
        return pd.DataFrame(columns | names | self.numbers())[COLUMNS]


@dataclass
class Chances(Gathered):
    """Cells that are 0 or 1 on each path, and the number of `times` that they are 1."""

    times: Array | int = 0

    def reduced(self, rows: dict[Key, Array]) -> Array:
        return np.asarray(np.stack(list(rows.values()))[self.present].sum(axis=-1))

    def add(self, reduced: Array) -> None:
        self.times += reduced

    def numbers(self) -> dict[str, Array]:
        return {"value": np.divide(self.times, self.paths), **dict.fromkeys(["lower", "upper"], self.value * np.nan)}


def gather(
    chain: Chain,
    scenarios: dict[str, ScenarioPlan],
    *,
    central_only: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """The `results`, each scenario's `differences` from the baseline, the headlines' 80% intervals and `chances`."""
    total = chain.geography.total
    paths = (
        chain.settings.paths if chain.mortality.has_intervals and chain.settings.paths > 1 and not central_only else 0
    )
    step = chain.settings.regions.year_step
    regional_years = (chain.years % step == 0) | np.isin(chain.years, chain.key_years)
    rounding = 2 * MET_ON_A_PATH if chain.totals else _ROUNDING
    blocks: dict[Place, Gathered] = {}
    for place, rows in _outputs(chain, scenarios, Draws.central()):
        for key in rows:
            declared(key.measure)
        values = np.stack(list(rows.values()))[..., 0]
        present = np.isfinite(values) & (regional_years | (place[2] == total))
        tails = Tails(max(paths, 1), 0.8 if place[0] == "fans" else 0.95)
        if paths or place[0] != "chances":
            blocks[place] = (Chances if place[0] == "chances" else Gathered)(
                list(rows), present, values[present], tails, paths, rounding
            )

    def work(draws: Draws) -> Iterator[tuple[Place, Array, int]]:
        for place, rows in _outputs(chain, scenarios, draws):
            yield place, blocks[place].reduced(rows), draws.count

    per_path = chain.mortality.group_rates(Draws.central()).size
    size = chunk_size or int(np.clip(_RATES_PER_CHUNK // per_path, 1, _CHUNK))
    check_memory(
        chain, {place: len(block.value) for place, block in blocks.items()}, paths, size, workers, bool(executor)
    )
    done, last = 0, list(blocks)[-1]
    for place, reduced, count in in_pieces(work, study_draws(chain, paths).chunks(size), workers, executor):
        blocks[place].add(reduced)
        if progress and place == last:
            progress(done := done + count, paths)
    tables: dict[str, list[pd.DataFrame]] = {}
    for kind, scenario, region in sorted(
        blocks, key=lambda place: (list(scenarios).index(place[1]), place[2] != total)
    ):
        tables.setdefault(kind, []).append(blocks.pop((kind, scenario, region)).table(chain, scenario, region))
    return {kind: pd.concat(parts, ignore_index=True) for kind, parts in tables.items()}


def _outputs(
    chain: Chain, scenarios: dict[str, ScenarioPlan], draws: Draws
) -> Iterator[tuple[Place, dict[Key, Array]]]:
    """The scenarios go through the regions side by side, so that only one region's baseline is held at a time."""
    central, shifts = draws == Draws.central(), shifts_on(chain, draws)
    each = (
        rows_by_region(Batch(chain, plan, draws, shifts, noting=central and name == BASELINE))
        for name, plan in scenarios.items()
    )
    # Without regions, each batch can be let go before the next is made.
    for in_region in zip(*(each if chain.geography.names else map(list, each)), strict=True):
        region, by_scenario = in_region[0][0], dict(zip(scenarios, (rows for _, rows in in_region), strict=True))
        baseline = by_scenario.get(BASELINE)
        for name, rows in by_scenario.items():
            if RUN_OUT in rows:
                yield ("chances", name, region), {RUN_OUT: rows.pop(RUN_OUT)}
            yield ("results", name, region), rows
            if baseline and name != BASELINE:
                yield ("differences", name, region), {key: values - baseline[key] for key, values in rows.items()}
            elif baseline and region == chain.geography.total:
                yield ("fans", name, region), {key: rows[key] for key in headline_keys(chain, list(rows))}
