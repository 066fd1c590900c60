"""Choose the tactics of each episode from how earlier ones fared."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_qubo.program.program import Floats
from pyomo_qubo.search.annealer.episode import NO_WEIGHTS, Episode
from pyomo_qubo.search.annealer.tactics import FOUNDERS, Tactics

# A parent is the best of three drawn among the last twelve trials.
_TOURNAMENT, _MEMORY = 3, 12
_SECOND_CHANCE = 0.12


class _Trial(NamedTuple):
    score: tuple[float, int]
    tactics: Tactics
    weights: Floats


class Breeder:
    """Starts with a sweep over all temperatures, tries each founder, then mutates what did well."""

    def __init__(self, cost_steps: Floats, rng: np.random.Generator) -> None:
        hottest, self.coldest = 0.5 * cost_steps.max(), np.percentile(cost_steps, 10) / 300
        self._sweep = Tactics(heat=hottest, cooling=hottest / self.coldest, fall=1.0, rise=0.1)
        self._rng = rng
        self._founders: list[Tactics] = []
        self._trials: deque[_Trial] = deque(maxlen=_MEMORY)
        self.num_trials = 0

    @property
    def has_tried_all(self) -> bool:
        return self.num_trials > len(FOUNDERS)

    def draw(self) -> tuple[Tactics, Floats]:
        """Return tactics, and the weights to begin with."""
        rng = self._rng
        if not self._trials:
            return self._sweep, NO_WEIGHTS
        # Among equals the latest leads, so that tactics drift rather than stall.
        ranked = sorted(self._trials, key=lambda trial: trial.score)
        parent = ranked[rng.integers(len(ranked), size=_TOURNAMENT).min()]
        if not self.has_tried_all:
            tactics, parent = self._founders[self.num_trials - 1], ranked[0]
        elif rng.random() < _SECOND_CHANCE:
            # One unlucky trial must not end a line for good.
            tactics = self._founders[rng.integers(len(self._founders))].mutated(rng)
            tactics = replace(tactics, heat=tactics.heat * 3.0 ** rng.normal())
        else:
            tactics = parent.tactics.mutated(rng)
        heat = min(max(tactics.heat, 0.01 * self.coldest), 2.0 * self._sweep.heat)
        return replace(tactics, heat=heat), parent.weights if tactics.inherits else NO_WEIGHTS

    def learn(self, episode: Episode, cost: float) -> None:
        """Note an episode that began from nothing; others owe their result to their start."""
        if not self._trials:
            freezing = episode.freezing_point()
            self._founders = [replace(each, heat=each.heat * freezing) for each in FOUNDERS]
        self._trials.appendleft(
            _Trial((cost, episode.fewest_broken), episode.tactics, episode.weights)
        )
        self.num_trials += 1
