"""The order in which to eliminate the columns and rows of a linear problem, so that little fills in."""

from __future__ import annotations

import numpy as np
import qdldl
from scipy import sparse

from pypsa_h2nh3.solvers.problem import Flags, Integers

SHORT = 12  # entries in an inequality that is eliminated at once, which only joins its own columns
DENSE = 600  # neighbours of a column or row that goes last, such as a capacity or a yearly sum


def order(matrix: sparse.csr_array, inequality: Flags) -> Integers:
    """The columns are numbered first, then the rows. Between the short and the dense, by minimum degree."""
    width = matrix.shape[1]
    short = inequality & (np.diff(matrix.indptr) <= SHORT)
    pattern = sparse.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)
    first, rest = pattern[short], pattern[~short]
    empty = sparse.csr_array((rest.shape[0],) * 2, dtype=np.float32)
    graph = sparse.block_array([[first.T.tocsr() @ first, rest.T.tocsr()], [rest, empty]], format="csr")
    nodes = np.r_[np.arange(width), width + np.flatnonzero(~short)]
    dense = np.diff(graph.indptr) > DENSE
    middle = nodes[~dense][_minimum_degree(graph[~dense][:, ~dense])]
    return np.r_[width + np.flatnonzero(short), middle, nodes[dense]]


def _minimum_degree(graph: sparse.csr_array) -> Integers:
    """QDLDL gives its approximate minimum degree order only with a factorisation, so it gets an easy one."""
    if not graph.shape[0]:
        return np.zeros(0, int)
    easy = sparse.tril(graph, -1, format="csr") + sparse.diags_array(graph.sum(axis=1) + 1.0, format="csr")
    return np.asarray(qdldl.Solver(sparse.csc_matrix(easy.T, dtype=float), upper=True).factors()[2])
