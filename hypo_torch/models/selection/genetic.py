"""Genetic search, after Janghorbani, Arasteh and Moradi."""

from collections.abc import Sequence

import numpy as np

from hypo_torch.errors import require
from hypo_torch.models.selection.selector import Progress, Selector
from hypo_torch.models.selection.trials import Trials, ranking


class GeneticSelector(Selector):
    """Breed subsets of columns. A chromosome has a gene for each column, and a last for its grid point.

    The search ends early at an accuracy of 1. `Selector` describes the other settings and the results.

    Args:
        population: Chromosomes in a generation.
        generations: The most generations, the first, random one included.
        elite: The share of each generation that is the best of the last.
        crossover: The share bred by single-point crossover, from parents drawn in proportion to their
            accuracy. The rest are new and random.
        patience: Stop after this many generations with no gain in accuracy.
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
            before = trials.best.accuracy
            fitness = _fitness(chromosomes, trials, known)
            if trials.best.accuracy > before:
                last_gain = generation
            if trials.best.accuracy == 1 or generation - last_gain >= self.patience:
                break
            elite = chromosomes[ranking(fitness, chromosomes[:, :-1])[: round(self.elite * self.population)]]
            places = self.population - len(elite)
            children = _cross(chromosomes, fitness, min(round(self.crossover * self.population), places), rng)
            chromosomes = np.concatenate([elite, children, _random(places - len(children), trials, rng)])


def _fitness(chromosomes: np.ndarray, trials: Trials, known: dict[bytes, float]) -> np.ndarray:
    """Return each chromosome's accuracy, scoring only those not yet in ``known``."""
    keys = [np.packbits(genes[:-1]).tobytes() + genes[-1].tobytes() for genes in chromosomes]
    fresh = {key: index for index, key in enumerate(keys) if key not in known}
    if fresh:
        batch = chromosomes[list(fresh.values())]
        known.update(zip(fresh, trials.score(batch[:, :-1].astype(bool), batch[:, -1]), strict=True))
    return np.array([known[key] for key in keys])


def _random(count: int, trials: Trials, rng: np.random.Generator) -> np.ndarray:
    alleles = np.append(np.full(trials.columns, 2), trials.points)
    return _never_empty(rng.integers(0, alleles, (count, len(alleles))), rng)


def _cross(chromosomes: np.ndarray, fitness: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return children with the head of one parent and the tail of another, both drawn by roulette."""
    wheel = fitness / fitness.sum() if fitness.any() else None
    parents = chromosomes[rng.choice(len(chromosomes), (2, count), p=wheel)]
    length = chromosomes.shape[1]
    cuts = rng.integers(1, length, (count, 1))
    return _never_empty(np.where(np.arange(length) < cuts, parents[0], parents[1]), rng)


def _never_empty(chromosomes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give a random column to each chromosome that has none, in place."""
    empty = np.flatnonzero(~chromosomes[:, :-1].any(1))
    chromosomes[empty, rng.integers(chromosomes.shape[1] - 1, size=len(empty))] = 1
    return chromosomes
