"""The outer annealing: chains of plans, which move only by the sampler's answers."""

from __future__ import annotations

import copy
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdcvrp.decomposition.acceptance import accept_samples
from mdcvrp.decomposition.answering import Answerer, Depth
from mdcvrp.decomposition.batch import Batch, cover_program, empty_batch
from mdcvrp.decomposition.chains import (
    PRICES,
    copy_chain,
    empty_chains,
    keep_if_best,
    load_routes,
    return_to_best,
    routes_of,
)
from mdcvrp.decomposition.chance import new_dice
from mdcvrp.decomposition.cuts import Mix
from mdcvrp.decomposition.insertion import insert_all
from mdcvrp.decomposition.network import build_network
from mdcvrp.decomposition.pool import (
    Region,
    add_pool_blocks,
    deposit_plan,
    empty_pool,
    empty_region,
)
from mdcvrp.decomposition.pricing import (
    MOST_KEPT,
    Effort,
    Workspace,
    add_cut_blocks,
    empty_workspace,
)
from mdcvrp.problem import Floats, Problem, Routes

# Chain 0 holds the best plan and takes only the pool's improvements; the others anneal.
ELITE = 0
LOCAL_BATCH_BITS = 1200


@dataclass
class Tuning:
    mix: Mix = Mix()
    effort: Effort = Effort()
    cut_depth: Depth = Depth(6, 8, (0.5, 5.0))
    pool_depth: Depth = Depth(4, 60, (0.8, 2.5))
    pool_weight: float = 1.0
    pool_every: int = 30
    hot: float = 0.4
    cold: float = 0.03
    moves_per_customer: float = 120
    chains: int = 0
    valid_share: float = 0.4
    attempts: int = 300
    price_step: float = 0.04
    cull_from: float = 0.6


TUNING = Tuning()


class Search:
    """The state of one search. It can be sent to a worker and back."""

    def __init__(
        self, problem: Problem, start: Routes | None, *, seconds: float, seed: int, max_bits: int
    ) -> None:
        """``seconds`` is roughly how long the search will run; it sets the number of chains."""
        self.network = build_network(problem)
        self.max_bits = max_bits
        self.rng = np.random.default_rng(seed)
        self.dice = new_dice(self.rng)
        moves_per_customer = 5000 * seconds / problem.num_customers
        self.count = TUNING.chains or int(
            np.clip(moves_per_customer / TUNING.moves_per_customer, 1, 16)
        )
        self.pool = empty_pool(problem.num_customers)
        self.steps = self.culls = 0
        self.tally: Counter[str] = Counter()
        self.largest: Counter[str] = Counter()
        self.seconds: Counter[str] = Counter()
        with self._timer("construction"):
            self._construct(problem, start or [])
        for chain in range(1, self.count + 1):
            copy_chain(self.chains, ELITE, chain)

    def _construct(self, problem: Problem, start: Routes) -> None:
        """Insert the missing customers, far ones first; if some do not fit, heavy ones first."""
        network, customers = self.network, problem.num_customers
        remoteness = network.distances[np.unique(problem.start), :customers].min(axis=0)
        for priority in (remoteness, problem.demand):
            self.chains = empty_chains(network, self.count + 1)
            load_routes(network, self.chains, ELITE, start)
            missing = np.flatnonzero(self.chains.visits[ELITE]["vehicle"] < 0)
            order = missing[np.argsort(-priority[missing], kind="stable")]
            left_over = insert_all(network, self.chains, ELITE, order)
            if not left_over:
                break
        total = self.chains.totals[ELITE]
        served = customers - len(left_over) + total["used"]
        # Temperatures and prices are measured in the mean cost of one leg.
        self.leg = float(abs(total["cost"]) / max(served, 1)) or 1.0
        per_load = self.leg / (problem.demand.mean() or 1.0)
        per_time = (problem.cost_per_distance.mean() or 1.0) / network.pace
        self.base_prices = np.array([(per_load, per_time, per_load)], PRICES)
        # The more routes, the rarer an excess must be for the whole plan to be valid at times.
        self._prices[ELITE] = self._base * max(5, total["used"] / 4)
        insert_all(network, self.chains, ELITE, left_over)
        keep_if_best(self.chains, ELITE)

    @property
    def _prices(self) -> Floats:
        return self.chains.prices.view(np.float64).reshape(-1, len(PRICES))

    @property
    def _base(self) -> Floats:
        return self.base_prices.view(np.float64)

    @cached_property
    def _scratch(self) -> tuple[Workspace, Region, Batch]:
        batch = empty_batch(self.network, self.max_bits, LOCAL_BATCH_BITS)
        return empty_workspace(), empty_region(len(self.network.customers)), batch

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scratch"}

    @property
    def best_cost(self) -> float:
        """The cost of the best valid plan, over that of all vehicles staying idle; or infinity."""
        return float(self.chains.totals["best_cost"].min())

    def best_routes(self) -> Routes:
        """Return the best valid plan or, without one, the plan that is least over its limits."""
        totals = self.chains.totals
        if self.best_cost < np.inf:
            return routes_of(self.chains, int(totals["best_cost"].argmin()), best=True)
        over = sum(totals[name] * self.base_prices[name] for name in PRICES.names or ())
        return routes_of(self.chains, int(np.argmin(over)))

    def twin(self, seed: int) -> Search:
        """Return a search that begins where this one stands, with a chance of its own."""
        shared = {id(self.network): self.network}
        other = copy.deepcopy(self, shared)
        other.rng = np.random.default_rng(seed)
        other.dice = new_dice(other.rng)
        other.seconds = Counter()
        return other

    def count_work_of(self, other: Search) -> None:
        self.tally += other.tally
        self.seconds += other.seconds
        self.largest |= other.largest

    def adopt(self, routes: Routes) -> None:
        """Take another search's valid plan as the elite; the own best stays in the pool."""
        self._refresh_elite()
        load_routes(self.network, self.chains, ELITE, routes)
        keep_if_best(self.chains, ELITE)

    def step(self, answerer: Answerer, progress: float, seconds: float | None) -> None:
        """Make one call of the sampler, at ``progress`` from 0 to 1, within ``seconds``."""
        self.steps += 1
        if answerer.capacity is not None:
            self._remote_step(answerer, answerer.capacity, seconds)
            return
        work, region, batch = self._scratch
        batch.fill[0] = 0
        if self.steps % TUNING.pool_every == 0 and progress > 0.2 and self.best_cost < np.inf:
            with self._timer("pricing"):
                self._refresh_elite()
                self._prices[ELITE] = 1e5 * self._base
                add_pool_blocks(
                    self.network,
                    self.chains,
                    ELITE,
                    self.steps,
                    4,
                    TUNING.pool_weight,
                    self.dice,
                    self.pool,
                    region,
                    batch,
                )
            self.tally["pool_moves"] += self._answer(answerer, batch, TUNING.pool_depth, seconds)
            return
        if progress > TUNING.cull_from + 0.05 * self.culls:
            self._cull(progress)
        temperature = self.leg * TUNING.hot * (TUNING.cold / TUNING.hot) ** progress
        with self._timer("pricing"):
            for chain in range(1, self.count + 1):
                self._add_cuts(chain, self.steps, TUNING.attempts // self.count, temperature, batch)
        self._answer(answerer, batch, TUNING.cut_depth, seconds)
        self._adapt_prices(TUNING.price_step, TUNING.valid_share if progress < 0.95 else 0.8)

    def _remote_step(self, answerer: Answerer, capacity: int, seconds: float | None) -> None:
        """With few calls to spend, descend, and fill each call even with subproblems that overlap."""
        if self.steps == 1:
            self._prices[:] = self._base * 1e3
        batch = empty_batch(
            self.network, min(self.max_bits, MOST_KEPT), max(capacity - MOST_KEPT, 0)
        )
        with self._timer("pricing"):
            for turn in range(20):
                self._add_cuts(
                    1, -2 - 20 * self.steps - turn, TUNING.attempts, self.leg * TUNING.cold, batch
                )
        self._answer(answerer, batch, TUNING.cut_depth, seconds)

    def _add_cuts(
        self, chain: int, stamp: int, attempts: int, temperature: float, batch: Batch
    ) -> None:
        add_cut_blocks(
            self.network,
            self.chains,
            chain,
            stamp,
            attempts,
            temperature,
            self.base_prices[0],
            TUNING.mix,
            TUNING.effort,
            self.dice,
            self._scratch[0],
            batch,
        )

    def _answer(self, answerer: Answerer, batch: Batch, depth: Depth, seconds: float | None) -> int:
        blocks, bits, _, _, priced, settled = batch.fill[0].item()
        self.tally["priced"] += priced
        if not blocks:
            return 0
        with self._timer("compiling"):
            question = answerer.pose(cover_program(batch))
        with self._timer("sampling"):
            reads = answerer.answer(question, depth, int(self.rng.integers(2**31)), seconds)
        with self._timer("accepting"):
            covers, moves, widest = accept_samples(
                self.network, self.chains, self.pool, batch, reads
            )
        self.tally.update(
            calls=1,
            subproblems=blocks,
            bits=bits,
            settled=settled,
            moves=moves,
            reads=blocks * len(reads),
            covers=covers,
        )
        self.largest |= {
            "bits": widest,
            "call_bits": bits,
            "call_couplings": getattr(question, "num_couplings", 0),
        }
        return moves

    def _adapt_prices(self, step: float, valid_share: float) -> None:
        """Steer each price so that its limits hold for ``valid_share`` of the time."""
        totals, prices, base = self.chains.totals, self._prices, self._base
        for column, name in enumerate(("overloaded", "late", "overflowing")):
            prices[:, column] *= np.where(
                totals[name], 1 + step * valid_share, 1 - step * (1 - valid_share)
            )
        # A price that has risen this far without effect has frozen its chain, so it starts over.
        prices[:] = np.where(prices > 1e5 * base, base, np.maximum(prices, base / 30))

    def _refresh_elite(self) -> None:
        best = int(self.chains.totals["best_cost"].argmin())
        if best != ELITE:
            copy_chain(self.chains, best, ELITE)
        if self.best_cost < np.inf:
            return_to_best(self.network, self.chains, ELITE, self._scratch[2].stops)
        for chain in (ELITE, 1 + int(self.rng.integers(self.count))):
            deposit_plan(self.network, self.chains, chain, self.pool)

    def _cull(self, progress: float) -> None:
        """Late in the search, restart the least successful chains from the best plan."""
        self.culls += 1
        if self.best_cost < np.inf and (self.count > 1 or progress > 0.9):
            self._refresh_elite()
            worst_first = 1 + np.argsort(-self.chains.totals["best_cost"][1:], kind="stable")
            for chain in worst_first[: 1 + self.count // 6]:
                prices = self._prices[chain].copy()
                copy_chain(self.chains, ELITE, chain)
                self._prices[chain] = prices

    @contextmanager
    def _timer(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] += time.perf_counter() - started
