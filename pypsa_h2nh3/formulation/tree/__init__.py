"""What a scenario tree adds to the build. Its orders are in `in_service.py`, its budgets in `carbon.py`."""

from pypsa_h2nh3.formulation.family import Family
from pypsa_h2nh3.formulation.tree.links import check_links, refusal, remove_guard
from pypsa_h2nh3.formulation.tree.node_costs import keep_node_costs

FAMILY = Family(refusal=refusal, prepare=(remove_guard,), last=(check_links, keep_node_costs))
