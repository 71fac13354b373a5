"""Compiled vector operations of one barrier iteration. `point.py` defines the notation.

`kind` is 1 for a column and -1 for a row. It is 2 for a free column and -2 for an equality, where `q` is 0.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.solvers.barrier.compiled import compiled
from pypsa_h2nh3.solvers.problem import Floats

Kinds = NDArray[np.int8]
Pair = tuple[float, float]  # primal and dual
COLUMN, EQUALITY = 1, -2
WEIGHTS = (1.0, 1.5, 0.5)  # with which a correction is tried


@compiled
def measure(
    kind: Kinds, f: Floats, p: Floats, q: Floats, wanted: Floats
) -> tuple[float, float, float, float, float]:
    """Return the complementarity, both objectives, and the worst relative primal and dual residuals."""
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
def residuals(kind: Kinds, side: int, q: Floats, wanted: Floats, out: Floats) -> None:
    """Write the right-hand side that removes only the dual (`side` 1) or the primal (-1) residuals."""
    for i in range(len(q)):
        out[i] = side * q[i] - wanted[i] if side * kind[i] > 0 else 0.0


@compiled
def linearise(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, columns: float, rows: float, diagonal: Floats
) -> None:
    """Write the regularised KKT diagonal, and turn `dp` into the predictor's right-hand side."""
    for i in range(len(p)):
        ratio = q[i] / p[i] if abs(kind[i]) == 1 else 0.0
        diagonal[i] = ratio + columns if kind[i] > 0 else -ratio - rows
        dp[i] = -dp[i]


@compiled
def predict(kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats) -> Pair:
    """Compute `dq` of the affine-scaling predictor, and return the longest primal and dual steps."""
    primal = dual = 1e-9
    for i in range(len(p)):
        signed, column = abs(kind[i]) == 1, kind[i] > 0
        own = -dp[i] / p[i] if signed else 0.0
        other = 1.0 - own if signed else 0.0
        dq[i] = -other * q[i]
        primal, dual = max(primal, own if column else other), max(dual, other if column else own)
    return 1 / primal, 1 / dual


@compiled
def reaches(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, ep: Floats, eq: Floats
) -> tuple[Pair, Pair, Pair]:
    """Return the longest primal and dual steps along `d + weight · e`, for each of the `WEIGHTS`.

    It also converts `eq` from a change of the products `p q` into the change of `q` that goes with `ep`.
    """
    w0, w1, w2 = WEIGHTS
    x0 = x1 = x2 = y0 = y1 = y2 = 1e-9
    for i in range(len(p)):
        signed, column = abs(kind[i]) == 1, kind[i] > 0
        own, other = -1 / p[i] if signed else 0.0, -1 / q[i] if signed else 0.0
        eq[i] = (q[i] * ep[i] - eq[i]) * own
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
    """Return the total complementarity after steps of these lengths."""
    total = 0.0
    for i in range(len(p)):
        own, other = (primal, dual) if kind[i] > 0 else (dual, primal)
        total += (p[i] + own * dp[i]) * (q[i] + other * dq[i])
    return total


@compiled
def second_order(
    kind: Kinds, p: Floats, q: Floats, dp: Floats, dq: Floats, centre: float, ep: Floats, eq: Floats
) -> None:
    """Write Mehrotra's corrector: the right-hand side to `ep`, and the change of `p q` to `eq`."""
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
    """Write Gondzio's corrector to `ep` and `eq`. It moves the trial step's `p q` into `[low, high]`."""
    for i in range(len(p)):
        own, other = (primal, dual) if kind[i] > 0 else (dual, primal)
        product = (p[i] + own * dp[i]) * (q[i] + other * dq[i])
        eq[i] = max(min(max(product, low), high) - product, -high)
        ep[i] = np.float64(kind[i]) * eq[i] / p[i] if abs(kind[i]) == 1 else 0.0
