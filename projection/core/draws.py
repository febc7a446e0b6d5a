"""Random numbers that belong to a path, so that results do not depend on how paths are batched.

Each named stream is generated in fixed blocks of paths from (seed, name, block). A name is `source/detail`, such as
`mortality/index`. Switching a source off gives its draws their central value, which is how the central forecast and
the split of variance run through the same code as the simulation.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import InputError

_BLOCK = 50
# From here on Student's t is within 4% of the normal, which the field's published intervals use.
_MANY_GAPS = 30


@dataclass(frozen=True)
class Draws:
    """The random numbers of paths `start` to `stop - 1`. The path is the last axis of every draw.

    `sources` are those that are switched on, or None for all. If some are `declared`, any other is refused.
    """

    seed: int
    start: int
    stop: int
    sources: frozenset[str] | None = None
    declared: frozenset[str] | None = None

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, 0 or more.")

    @classmethod
    def central(cls) -> "Draws":
        """One path without noise."""
        return cls(0, 0, 1, frozenset())

    @property
    def count(self) -> int:
        """The number of paths."""
        return self.stop - self.start

    def only(self, source: str | None) -> "Draws":
        """The same paths with every other source of noise switched off; with None, all of them."""
        return replace(self, sources=frozenset([source] if source else []))

    def chunks(self, size: int) -> Iterator["Draws"]:
        """The same paths in consecutive batches."""
        for start in range(self.start, self.stop, size):
            yield replace(self, start=start, stop=min(start + size, self.stop))

    def active(self, name: str) -> bool:
        """Whether a stream's source is switched on."""
        source = name.partition("/")[0]
        if self.sources is not None:
            return source in self.sources
        if self.declared is not None and source not in self.declared:
            raise LookupError(f"The source of uncertainty '{source}' is not declared. Add it to the study's sources.")
        return True

    def normal(self, name: str, *shape: int) -> Array:
        """Standard normal draws. Put years first: a longer horizon then leaves the earlier years as they were."""
        if not self.active(name):
            return np.zeros((*shape, self.count))
        return self._stream(name, lambda rng: rng.standard_normal((*shape, _BLOCK)))

    def uniform(self, name: str, *shape: int) -> Array:
        """Uniform draws on [0, 1); one half when switched off."""
        if not self.active(name):
            return np.full((*shape, self.count), 0.5)
        return self._stream(name, lambda rng: rng.random((*shape, _BLOCK)))

    def gamma(self, name: str, alpha: Array) -> Array:
        """Gamma draws with mean `alpha` and unit scale; the mean when switched off."""
        if not self.active(name):
            return np.repeat(alpha[..., None], self.count, axis=-1)
        return self._stream(name, lambda rng: rng.standard_gamma(alpha[..., None], (*alpha.shape, _BLOCK)))

    def t_scale(self, name: str, degrees_of_freedom: float) -> Array:
        """The factor, one a path, that turns normal draws into Student's t."""
        if np.isinf(degrees_of_freedom):
            return np.ones(self.count)
        half = np.array(degrees_of_freedom / 2)
        return np.asarray(np.sqrt(half / self.gamma(name, half)))

    def heavy_tails(self, name: str, degrees_of_freedom: float) -> Array:
        """The factor, one a path, that turns normal draws into Student's t of the same standard deviation."""
        return np.asarray(self.t_scale(name, degrees_of_freedom) * np.sqrt(1 - 2 / degrees_of_freedom))

    def _stream(self, name: str, block: Callable[[np.random.Generator], Array]) -> Array:
        first, last = self.start // _BLOCK, (self.stop - 1) // _BLOCK
        key = zlib.crc32(name.encode())
        blocks = [block(np.random.default_rng([self.seed, key, index])) for index in range(first, last + 1)]
        offset = self.start - first * _BLOCK
        return np.concatenate(blocks, axis=-1)[..., offset : offset + self.count]


def degrees_of_freedom(residual: int) -> float:
    """The degrees of freedom of the intervals: those of the variance when they are few, otherwise infinite."""
    return float(residual) if residual < _MANY_GAPS else np.inf


def mix(factor: Array, normals: Array) -> Array:
    """factor @ normals over the first axis of `normals`, summed in an order that no batch size can change."""
    result = np.zeros((len(factor), *normals.shape[1:]))
    for loading, draw in zip(factor.T, normals, strict=True):
        result += np.multiply.outer(loading, draw)
    return result


def covariance_factor(deviations: Array, divisor: float) -> Array:
    """F with F F' = D D' / divisor, for deviations D (variable, observation) of any rank."""
    left, singular, _ = np.linalg.svd(deviations, full_matrices=False)
    # The signs of singular vectors differ between LAPACK builds; fixing them keeps a seed's paths the same.
    largest = left[np.abs(left).argmax(axis=0), np.arange(left.shape[1])]
    return np.asarray(left * np.sign(largest) * singular / np.sqrt(divisor))


def autoregression(shocks: Array, persistence: float) -> Array:
    """x(t) = persistence x(t - 1) + shock(t) along the first axis, from 0."""
    series = shocks.astype(float)
    for t in range(1, len(series)):
        series[t] += persistence * series[t - 1]
    return series
