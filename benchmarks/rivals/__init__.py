"""Other ways to solve a scenario tree, for comparison. They use the product's arrays, executor and solver."""

from rivals.hedging import progressive_hedging
from rivals.nested import nested_benders
from rivals.nodes import split

__all__ = ["nested_benders", "progressive_hedging", "split"]
