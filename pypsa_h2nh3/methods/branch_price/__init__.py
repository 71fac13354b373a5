"""Column generation with integers: column sharing, an integer plan, and branching on the investments."""

from pypsa_h2nh3.methods.branch_price.search import Variant, branch_and_price

__all__ = ["Variant", "branch_and_price"]
