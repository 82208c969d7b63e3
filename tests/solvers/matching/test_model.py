import numpy as np
import pytest

from kpd.solvers.matching import MAX_WEIGHT, Graph
from tests.solvers.matching.graphs import graph_of


@pytest.mark.parametrize(
    ("vertices", "edges", "message"),
    [
        (-1, [], "cannot have -1 vertices"),
        (3, [(-1, 1, 1)], "u must lie between 0 and 2, but holds -1"),
        (3, [(0, 3, 1)], "v must lie between 0 and 2, but holds 3"),
        (3, [(0, 1, -1)], "weight must lie between .* holds -1"),
        (3, [(0, 1, MAX_WEIGHT + 1)], f"weight must lie between .* holds {MAX_WEIGHT + 1}"),
        (3, [(0, 1, 1), (2, 2, 1)], "vertex 2 has a loop"),
        (3, [(1, 2, 1), (1, 2, 5)], "vertices 1 and 2 are joined by parallel edges"),
        (3, [(1, 2, 1), (0, 1, 1), (2, 1, 1)], "vertices 1 and 2 are joined by parallel edges"),
    ],
)
def test_a_bad_graph_is_refused_with_the_cause(vertices, edges, message):
    with pytest.raises(ValueError, match=message):
        graph_of(vertices, edges)


@pytest.mark.parametrize(
    "weight", [[1], np.array([1.0]), np.array([True]), np.array([[1]]), np.ma.array([1], mask=[True])]
)
def test_weights_must_be_a_flat_array_of_integers(weight):
    with pytest.raises(ValueError, match="weight must be a one-dimensional numpy array of integers"):
        Graph(2, np.array([0]), np.array([1]), weight)


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="same length"):
        Graph(3, np.array([0, 1]), np.array([1, 2]), np.array([1]))


def test_narrow_vertex_numbers_do_not_wrap_into_false_parallel_edges():
    u, v = np.array([0, 2**15], dtype=np.int32), np.array([2**16, 2**16], dtype=np.int32)
    assert Graph(2**17, u, v, np.array([1, 1])).vertices == 2**17
