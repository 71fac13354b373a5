# A base of wind and solar behind a tie-line, with storage that keeps curtailment within a yearly limit.
# After Z. Shi, W. Wang, Y. Huang, P. Li and L. Dong, "Simultaneous Optimization of Renewable Energy and
# Energy Storage Capacity with the Hierarchical Control", CSEE Journal of Power and Energy Systems, 2020.
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# Each value is marked "paper" or "assumed". A price or a size needs its unit.
format: 2
study: tieline

hours: 8760               # paper. Fewer: whole days spread over the year and weighted to it, for a quick look.
capacity: 620 MW          # paper: wind and solar together
wind_share: 0.5           # paper: wind's share of that, used where `search` is null
max_curtailment: 5 %      # paper: of wind and solar together, in the year
exclusive_charging: true  # paper: no store charges and discharges at once

search:              # for the best wind share; null to size storage at `wind_share` alone
  least: 0.3333      # paper: wind is half of solar
  most: 0.6667       # paper: wind is twice solar
  score: curtailment # paper: the least, as in its Figure 4; or delivered, the most, as in its equation (20)
  algorithm: fibonacci-tree   # paper; or particle-swarm
  rounds: 4          # assumed
  seed: 0            # assumed
  method: direct     # assumed: for the candidates. The paper's admm agrees within the gap, but is slower.

line:
  share: 40 %              # paper: of the capacity
  price: 0.001 CNY/kWh     # assumed: too little to pay for storage. It picks the dispatch that delivers most.

economics:           # the arguments of set_economics
  currency: CNY
  discount_rate: 0 %       # assumed: the paper's costs are read as yearly ones, hence the lifetimes of 1

profiles: null       # a CSV file of one year with the columns time,wind,solar; without it, the synthetic series
weather:
  seed: 1            # assumed
  wind_hours: 1975   # paper; its second site has 2027
  solar_hours: 1529  # paper; its second site has 1326

wind:                # the options of add_pathway
  cost: 377 CNY/kW   # paper
  lifetime: 1        # assumed
solar:
  cost: 826 CNY/kW   # paper
  lifetime: 1        # assumed

storage:             # for each type, the arguments of add_battery. Add your own, or set one to null.
  battery:
    cost: 218 CNY/kWh              # paper
    lifetime: 1                    # assumed
    fixed_om: 0 %                  # paper
    unit: MWh
    min_level: 20 %                # paper
    max_level: 95 %                # paper
    max_hours: 2                   # assumed
    round_trip_efficiency: 90 %    # assumed
    self_discharge: 0 %/h          # assumed
  long store:
    cost: 6.8 CNY/kWh              # paper
    lifetime: 1                    # assumed
    fixed_om: 0 %                  # paper
    unit: MWh
    min_level: 20 %                # paper
    max_level: 95 %                # paper
    max_hours: 100                 # assumed: energy this cheap is a store for days, with dear power
    round_trip_efficiency: 45 %    # assumed
    self_discharge: 0 %/h          # assumed
