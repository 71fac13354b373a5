"""The levelised costs of hydrogen and ammonia, split into their parts."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.assets.units import convert
from pypsa_h2nh3.reports import levelised


def cost_breakdown(n: Network, *, hydrogen: str = "MWh", ammonia: str = "MWh") -> pd.DataFrame:
    """What each asset and kind of cost adds to `lcoh` and `lcoa`, for one of the given units of each.

    The columns add up to those figures of `levelised_costs`, and are NaN where they are. Electricity and
    hydrogen that a plant takes appear as the costs of the assets that supply them.
    """
    book = levelised.accounts(n)
    markups = levelised.product_markups(book)
    items = [
        ((*asset, kind), part, value)
        for part, account in book.items()
        for asset, kinds in account.paid.items()
        for kind, value in kinds[kinds != 0].items()
    ]
    columns = {}
    for column, product, unit in (("lcoh", "hydrogen", hydrogen), ("lcoa", "ammonia", ammonia)):
        shares = markups.get(product)
        per_mwh = np.array([value * shares.get(part, 0.0) if shares else np.nan for _, part, value in items])
        columns[column] = convert(per_mwh, "/MWh", f"/{unit}", of=product) + 0.0
    index = pd.MultiIndex.from_tuples([key for key, _, _ in items], names=["component", "name", "kind"])
    return pd.DataFrame(columns, index=index)
