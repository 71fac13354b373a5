"""The sweeps over all columns and rows that make up an iteration. `path` explains the notation.

`kind` is 1 for a column, -1 for a row, and twice that if `p` has no sign and so `q` is zero.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.problem import Floats

Kinds = NDArray[np.int8]
Pair = tuple[float, float]  # primal and dual
WEIGHTS = (1.0, 1.5, 0.5)  # with which a correction is tried


@compiled
def measure(
    kind: Kinds, f: Floats, p: Floats, q: Floats, wanted: Floats
) -> tuple[float, float, float, float, float]:
    """The sum of the products, both objectives, and the worst relative residual of a row and of a column."""
    products = primal = dual = rows = columns = 0.0
    for i in range(len(p)):
        column = kind[i] > 0
        miss = abs(wanted[i] - (q[i] if column else -q[i])) / (1.0 + abs(f[i]))
        products += p[i] * q[i]
        primal += f[i] * p[i] if column else 0.0
        dual += 0.0 if column else f[i] * p[i]
        columns = max(columns, miss if column else 0.0)
        rows = max(rows, 0.0 if column else miss)
    return products, primal, dual, rows, columns


@compiled
def linearise(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, columns: float, rows: float, diagonal: Floats
) -> None:
    """The diagonal with its two regularisations, and the predictor, which takes every product to zero."""
    for i in range(len(p)):
        ratio = q[i] / p[i] if abs(kind[i]) == 1 else 0.0
        diagonal[i] = ratio + columns if kind[i] > 0 else -ratio - rows
        dp[i], dq[i] = -dp[i], -p[i] * q[i]


@compiled
def complete(kind: Kinds, p: Floats, q: Floats, target: Floats, dp: Floats) -> None:
    """Turn `target`, a change of the products, into the change of `q` that goes with `dp`."""
    for i in range(len(p)):
        target[i] = (target[i] - q[i] * dp[i]) / p[i] if abs(kind[i]) == 1 else 0.0


@compiled
def reach(kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats) -> Pair:
    """The longest steps that keep every sign."""
    primal = dual = 1e-9
    for i in range(len(p)):
        signed, column = abs(kind[i]) == 1, kind[i] > 0
        own, other = -dp[i] / p[i] if signed else 0.0, -dq[i] / q[i] if signed else 0.0
        primal, dual = max(primal, own if column else other), max(dual, other if column else own)
    return 1 / primal, 1 / dual


@compiled
def reaches(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, ep: Floats, eq: Floats
) -> tuple[Pair, Pair, Pair]:
    """`reach` along `d + weight · e` for each of the `WEIGHTS`, in one sweep."""
    w0, w1, w2 = WEIGHTS
    x0 = x1 = x2 = y0 = y1 = y2 = 1e-9
    for i in range(len(p)):
        signed, column = abs(kind[i]) == 1, kind[i] > 0
        own, other = -1 / p[i] if signed else 0.0, -1 / q[i] if signed else 0.0
        a, b, c, d = dp[i] * own, ep[i] * own, dq[i] * other, eq[i] * other
        dx, ex, dy, ey = a if column else c, b if column else d, c if column else a, d if column else b
        x0, x1, x2 = max(x0, dx + w0 * ex), max(x1, dx + w1 * ex), max(x2, dx + w2 * ex)
        y0, y1, y2 = max(y0, dy + w0 * ey), max(y1, dy + w1 * ey), max(y2, dy + w2 * ey)
    return (1 / x0, 1 / y0), (1 / x1, 1 / y1), (1 / x2, 1 / y2)


@compiled
def add(kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, primal: float, dual: float) -> None:
    for i in range(len(p)):
        p[i] += dp[i] * (primal if kind[i] > 0 else dual)
        q[i] += dq[i] * (dual if kind[i] > 0 else primal)


@compiled
def products(kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, primal: float, dual: float) -> float:
    """Their sum after these steps."""
    total = 0.0
    for i in range(len(p)):
        own, other = (primal, dual) if kind[i] > 0 else (dual, primal)
        total += (p[i] + own * dp[i]) * (q[i] + other * dq[i])
    return total


@compiled
def second_order(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, centre: float, ep: Floats, eq: Floats
) -> None:
    """Mehrotra's corrector: its right-hand side in `ep`, and its change of the products in `eq`."""
    for i in range(len(p)):
        eq[i] = centre - dp[i] * dq[i]
        ep[i] = np.float64(kind[i]) * eq[i] / p[i] if abs(kind[i]) == 1 else 0.0


@compiled
def centring(
    kind: Kinds,
    p: Floats,
    q: Floats,
    dp: Floats,
    dq: Floats,
    primal: float,
    dual: float,
    low: float,
    high: float,
    ep: Floats,
    eq: Floats,
) -> None:
    """Gondzio's corrector, as above: it moves the products that these steps would leave out of range."""
    for i in range(len(p)):
        own, other = (primal, dual) if kind[i] > 0 else (dual, primal)
        product = (p[i] + own * dp[i]) * (q[i] + other * dq[i])
        eq[i] = max(min(max(product, low), high) - product, -high)
        ep[i] = np.float64(kind[i]) * eq[i] / p[i] if abs(kind[i]) == 1 else 0.0
