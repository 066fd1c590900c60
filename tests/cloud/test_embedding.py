"""Embeddings are judged by Ocean's own verifier, and physical problems by their energies."""

import dimod
import networkx as nx
import numpy as np
import pytest
from minorminer.utils.diagnostic import verify_embedding

from pyomo_qubo.compiler.qubo import compiled_of
from pyomo_qubo.samplers.cloud.blocks import Blocks
from pyomo_qubo.samplers.cloud.chip import Chip, ideal_chip
from pyomo_qubo.samplers.cloud.embedding import DoesNotEmbedError, Embedder
from pyomo_qubo.samplers.cloud.physical import PhysicalProblem, torques
from tests.cloud.problems import block_energies, qubo_of, random_blocks
from tests.cloud.remote_solvers import damaged_graph

CHIPS = [("chimera", 10), ("pegasus", 6), ("zephyr", 4)]
RANGES = {"h_range": (-4, 4), "j_range": (-1, 1), "extended_j_range": (-2, 1)}


def blocks_of(qubo):
    return Blocks(compiled_of(qubo))


def embed(qubo, chip, **options):
    options = {"timeout": 60, "seed": 0, "max_sheets": 50} | options
    embedding = Embedder(chip).embed(blocks_of(qubo), **options)
    source = nx.Graph(list(qubo.bqm.quadratic))
    source.add_nodes_from(range(qubo.num_bits))
    placed, edges = [], 0
    for sheet in embedding.sheets:
        chains = {bit: np.flatnonzero(sheet == bit).tolist() for bit in set(sheet) - {-1}}
        verify_embedding(chains, source.subgraph(chains), chip.graph)
        placed += chains
        edges += source.subgraph(chains).number_of_edges()
    assert sorted(placed) == list(range(qubo.num_bits))
    assert edges == source.number_of_edges()
    return embedding


@pytest.mark.parametrize("lost", [0.0, 0.05])
@pytest.mark.parametrize(("topology", "size"), CHIPS)
@pytest.mark.parametrize("density", [0.15, 1.0])
def test_blocks_of_mixed_sizes_are_placed_around_defects(topology, size, lost, density):
    sizes = np.random.default_rng(size).integers(1, 17, 40).tolist()
    qubo, _ = random_blocks(sizes, density=density)
    embedding = embed(qubo, Chip(damaged_graph(topology, size, lost)), timeout=0)
    assert len(embedding.sheets) < 12


@pytest.mark.parametrize(("bits", "count"), [(10, 120), (20, 45), (150, 2)])
@pytest.mark.parametrize("topology", ["pegasus", "zephyr"])
def test_a_full_size_chip_takes_many_cliques_at_once(topology, bits, count):
    qubo, _ = random_blocks([bits] * count)
    assert len(embed(qubo, ideal_chip(topology), timeout=0).sheets) == 1


@pytest.mark.parametrize(("topology", "bits"), [("chimera", 64), ("pegasus", 180), ("zephyr", 184)])
def test_the_largest_known_cliques_embed(topology, bits):
    qubo, _ = random_blocks([bits])
    assert embed(qubo, ideal_chip(topology)).method == "clique"


def test_sparse_blocks_beyond_any_clique_are_searched_for_and_small_ones_fill_the_gaps():
    qubo, _ = random_blocks([100, 90, 4, 4], density=0.005)
    embedding = embed(qubo, Chip(damaged_graph("pegasus", 6)))
    assert (embedding.method, len(embedding.sheets)) == ("search, side by side", 2)


def test_a_search_shortens_the_chains_of_a_sparse_qubo():
    qubo, _ = random_blocks([40], density=0.06)
    chip = Chip(damaged_graph("pegasus", 6))
    assert (
        embed(qubo, chip, shorten=True).chain_lengths.sum() < embed(qubo, chip).chain_lengths.sum()
    )


def test_bits_without_couplings_spill_onto_a_second_sheet():
    chip = Chip(damaged_graph("chimera", 2))
    embedding = embed(qubo_of(np.ones(chip.num_qubits + 1), [], [], []), chip)
    assert len(embedding.sheets) == 2


@pytest.mark.parametrize(("bits", "proved"), [(20, False), (40, True)])
def test_a_failed_search_is_not_called_a_proof(bits, proved):
    qubo, _ = random_blocks([bits])
    with pytest.raises(DoesNotEmbedError, match=r"does not fit.*qubo\.leap") as caught:
        embed(qubo, Chip(damaged_graph("chimera", 4)), timeout=0.05)
    assert caught.value.proved == proved


def test_a_search_that_would_run_for_minutes_is_ended_by_its_timeout():
    qubo, _ = random_blocks([400], density=0.3)
    with pytest.raises(DoesNotEmbedError, match="a search of up to"):
        embed(qubo, ideal_chip("pegasus"), timeout=0.7)


def test_an_embedding_serves_only_qubos_whose_couplings_it_holds():
    chip = Chip(damaged_graph("pegasus", 6))
    path = np.arange(39)
    embedding = embed(qubo_of(np.ones(40), path, path + 1, np.ones(39)), chip)
    assert embedding.serves(
        blocks_of(qubo_of(-np.ones(40), path[5:], path[5:] + 1, path[5:])), chip
    )
    assert not embedding.serves(blocks_of(random_blocks([40])[0]), chip)
    assert not embedding.serves(blocks_of(qubo_of(np.ones(41), path, path + 1, np.ones(39))), chip)


def physical_problem(qubo, chip):
    blocks = blocks_of(qubo)
    (sheet,) = embed(qubo, chip).sheets
    return PhysicalProblem(blocks, sheet, chip, torques(blocks), RANGES)


@pytest.mark.parametrize(("topology", "size"), CHIPS)
def test_unbroken_chains_have_each_blocks_energy_on_its_own_scale(topology, size):
    qubo, members = random_blocks([12, 7, 2, 1], density=0.6, scales=[1e6, 1e-6, 1, 50])
    problem = physical_problem(qubo, Chip(damaged_graph(topology, size)))
    for bits in members:
        samples = np.zeros((20, qubo.num_bits), np.int8)
        samples[1:, bits] = np.random.default_rng(0).integers(2, size=(19, len(bits)))
        on_chip = problem.bqm.energies((2 * samples[:, problem.bit_of] - 1, problem.qubits))
        unit = problem.units[problem.blocks.block_of[bits[0]]]
        expected = block_energies(qubo, bits, samples[:, bits]) / unit
        assert on_chip - on_chip[0] == pytest.approx(expected, abs=1e-9)
        qubits = set(problem.qubits[np.isin(problem.bit_of, bits)].tolist())
        shares = [abs(problem.bqm.linear[qubit]) / 4 for qubit in qubits]
        shares += [max(j, -j / 2) for (a, _), j in problem.bqm.quadratic.items() if a in qubits]
        assert max(shares) == pytest.approx(1)


def test_a_broken_chain_is_outvoted_and_counted():
    qubo, _ = random_blocks([16])
    problem = physical_problem(qubo, Chip(damaged_graph("chimera", 10)))
    bits = np.arange(16) % 2
    spins = 2 * bits[problem.bit_of] - 1
    spins[np.flatnonzero(problem.bit_of == np.bincount(problem.bit_of).argmax())[0]] *= -1
    answer = dimod.SampleSet.from_samples(
        (spins[::-1], problem.qubits[::-1].tolist()),
        "SPIN",
        0,
        num_occurrences=[3],
        sort_labels=False,
    )
    read, broken = problem.read(answer, np.random.default_rng(0))
    assert read.tolist() == [bits.tolist()] * 3
    assert broken == 3


@pytest.mark.parametrize(("topology", "size"), CHIPS)
def test_every_block_up_to_the_promised_size_is_placed_without_a_search(topology, size):
    embedder = Embedder(Chip(damaged_graph(topology, size)))
    largest = embedder.crossbar.largest_block
    assert largest > embedder.crossbar.side / 3
    for bits in range(2, largest + 1):
        blocks = blocks_of(random_blocks([bits])[0])
        assert embedder.embed(blocks, timeout=0, seed=0, max_sheets=1).serves(blocks, embedder.chip)
