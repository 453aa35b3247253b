"""Genetic search, after Janghorbani, Arasteh and Moradi."""

from collections.abc import Sequence

import numpy as np

from hypo_torch.errors import require
from hypo_torch.models.selection.selector import Progress, Selector
from hypo_torch.models.selection.trials import Trials, ranking


class GeneticSelector(Selector):
    """Breed subsets of columns. A chromosome has a gene for each column, and a last for its grid point.

    The operators and their shares are the paper's. Two rules of ours keep them from stalling:

    - Random chromosomes come in all sizes, most of them small. With half of many correlated columns each,
      all would have nearly the same kernel and the same accuracy, and there would be nothing to climb.
    - A child that is not new gains or loses a column. Crossover alone soon breeds only copies of the elite.

    `Selector` describes the other settings and the results.

    The grid point's gene and ``patience`` are ours too.

    Args:
        population: Chromosomes in a generation.
        generations: The most generations, the first, random one included.
        elite: The share of each generation that is the best of the last.
        crossover: The share bred by single-point crossover, from parents drawn in proportion to their
            accuracy. The rest are new and random.
        patience: Stop after this many generations with no gain: a higher accuracy, or the same from fewer
            columns.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: Sequence[float] = (1.0, 10.0),
        gamma: Sequence[float] = (0.25, 1.0),
        population: int = 100,
        generations: int = 200,
        elite: float = 0.3,
        crossover: float = 0.65,
        patience: int = 40,
        max_cases: int | None = None,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.population = population
        self.generations = generations
        self.elite = elite
        self.crossover = crossover
        self.patience = patience
        self.max_cases = max_cases
        self.device = device
        self.seed = seed

    def _check_settings(self) -> None:
        super()._check_settings()
        self._require_whole(population=2, generations=1, patience=1)
        shares = (self.elite, self.crossover)
        valid = all(isinstance(share, int | float) and share >= 0 for share in shares) and sum(shares) <= 1
        require(valid, "elite and crossover", f"shares from 0 that sum to at most 1, not {shares}")

    def _search(self, trials: Trials, rng: np.random.Generator, progress: Progress) -> None:
        known: dict[bytes, float] = {}
        chromosomes = _random(self.population, trials, rng)
        last_gain = 0
        for generation in progress(range(self.generations), self.generations):
            before = trials.best
            fitness = _fitness(chromosomes, trials, known)
            if trials.best is not before:
                last_gain = generation
            unbeatable = trials.best.accuracy == 1 and trials.best.mask.sum() == 1
            if unbeatable or generation - last_gain >= self.patience:
                break
            elite = chromosomes[ranking(fitness, chromosomes[:, :-1])[: round(self.elite * self.population)]]
            places = self.population - len(elite)
            children = _cross(chromosomes, fitness, min(round(self.crossover * self.population), places), rng)
            stale = np.array([key in known for key in _keys(children)], bool)
            children[stale] = _mutate(children[stale], rng)
            chromosomes = np.concatenate([elite, children, _random(places - len(children), trials, rng)])


def _keys(chromosomes: np.ndarray) -> list[bytes]:
    return [np.packbits(genes[:-1]).tobytes() + genes[-1].tobytes() for genes in chromosomes]


def _fitness(chromosomes: np.ndarray, trials: Trials, known: dict[bytes, float]) -> np.ndarray:
    """Return each chromosome's accuracy, scoring only those not yet in ``known``."""
    keys = _keys(chromosomes)
    fresh = {key: index for index, key in enumerate(keys) if key not in known}
    if fresh:
        batch = chromosomes[list(fresh.values())]
        known.update(zip(fresh, trials.score(batch[:, :-1].astype(bool), batch[:, -1]), strict=True))
    return np.array([known[key] for key in keys])


def _random(count: int, trials: Trials, rng: np.random.Generator) -> np.ndarray:
    """Return chromosomes whose expected sizes are even in logarithm, from one column to half of them."""
    share = (trials.columns / 2) ** rng.random((count, 1)) / trials.columns
    columns = rng.random((count, trials.columns)) < share
    return _never_empty(np.column_stack([columns, rng.integers(trials.points, size=count)]), rng)


def _cross(chromosomes: np.ndarray, fitness: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return children with the head of one parent and the tail of another, both drawn by roulette."""
    wheel = fitness / fitness.sum() if fitness.any() else None
    parents = chromosomes[rng.choice(len(chromosomes), (2, count), p=wheel)]
    length = chromosomes.shape[1]
    cuts = rng.integers(1, length, (count, 1))
    return _never_empty(np.where(np.arange(length) < cuts, parents[0], parents[1]), rng)


def _mutate(chromosomes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a column to each or drop one, in place. The odds are even, however few columns it has."""
    columns = chromosomes[:, :-1]
    eligible = columns == rng.integers(2, size=(len(columns), 1))
    columns[np.arange(len(columns)), (eligible + rng.random(columns.shape)).argmax(1)] ^= 1
    return _never_empty(chromosomes, rng)


def _never_empty(chromosomes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give a random column to each chromosome that has none, in place."""
    empty = np.flatnonzero(~chromosomes[:, :-1].any(1))
    chromosomes[empty, rng.integers(chromosomes.shape[1] - 1, size=len(empty))] = 1
    return chromosomes
