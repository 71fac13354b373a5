"""Nodes of the branch-and-price tree, which are boxes on the linking variables, and the branching rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pypsa_h2nh3.methods.blocks import BlockProblem
from pypsa_h2nh3.methods.branch_price.rounding import WHOLE
from pypsa_h2nh3.methods.column_generation.master import Mix, Prices
from pypsa_h2nh3.solvers.problem import Floats


@dataclass(eq=False)
class Branch:
    lower: Floats
    upper: Floats
    bound: float  # on the cost of every plan in the box
    prices: Prices  # to start from

    def narrow(self, parts: BlockProblem) -> BlockProblem:
        """Return the problem with the linking variables and their copies restricted to this box."""
        blocks = []
        for block in parts.blocks:
            lower, upper = block.problem.lower.copy(), block.problem.upper.copy()
            lower[block.copies] = np.maximum(lower[block.copies], self.lower[block.links])
            upper[block.copies] = np.minimum(upper[block.copies], self.upper[block.links])
            blocks.append(replace(block, problem=replace(block.problem, lower=lower, upper=upper)))
        return replace(
            parts, master=replace(parts.master, lower=self.lower, upper=self.upper), blocks=tuple(blocks)
        )

    def split(self, parts: BlockProblem, mix: Mix) -> list[Branch]:
        """Branch on the variable with the largest cost-weighted spread in `mix`, or return [] if none."""
        point, integer = mix.linking, parts.master.integer
        spread = np.where(integer, np.abs(point - np.round(point)), 0.0)
        price, first = np.abs(parts.master.cost), 0
        means = [np.zeros(len(block.links)) for block in parts.blocks]
        terms = list(zip(mix.blocks, mix.columns, mix.weights, strict=True))
        for block, used, weight in terms:
            means[block] += weight * used.activity
        for block, used, weight in terms:
            spread[parts.blocks[block].links] += weight * np.abs(used.activity - means[block])
        for part in parts.blocks:
            price[part.links] += np.abs(self.prices.joint[first : (first := first + len(part.links))])
        size = np.where(integer, 1.0, np.maximum(np.abs(point), 1.0))
        room = np.where(integer, self.upper - self.lower, np.minimum(self.upper - point, point - self.lower))
        candidates = (spread > WHOLE * size) & (room > WHOLE * size)
        if not candidates.any():
            return []
        if (candidates & integer).any():  # integers first, since branching on them terminates
            candidates &= integer
        column = np.argmax(np.where(candidates, spread * (price + 1e-6 * price.max() + 1e-9), -1.0))
        below = (
            min(np.floor(point[column] + WHOLE), self.upper[column] - 1) if integer[column] else point[column]
        )
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[column], lower[column] = below, below + integer[column]
        return [replace(self, upper=upper), replace(self, lower=lower)]
