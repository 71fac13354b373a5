# Plants and limits on a PyPSA network of your own. Edit this file, then `h2nh3 check` it and `h2nh3 run` it.
#
# Each key below `profiles` is a function of the package, and holds that function's arguments: any add_* or
# set_* will do. The calls follow this file's order. Values take units, as in 1200 EUR/kW or 30 %; a bare
# number is in PyPSA's units (MW, MWh, tonnes). What is left out has the package's default. All is assumed.
format: 1
network: network.nc   # as PyPSA exports it, relative to this file

profiles: null        # a file of series, or several with their options; see docs/series.md
weight_to_year: false # true lets a day or a week of snapshots stand for a year, as yearly costs and limits need

# components:         # PyPSA's own components and attributes: new ones, or changes to those that are there
#   Generator:
#     new wind:
#       bus: BUS
#       carrier: wind
#       p_max_pu: {profile: wind}   # from `profiles`; or {file: wind.csv, column: output}

set_economics:
  discount_rate: 7 %
# set_stages: {periods: [2030, 2040], end: 2050}

# add_pathway:        # let a component be built and replaced
#   new wind: {cost: 1400 EUR/kW, lifetime: 25, fixed_om: 2 %}

add_hydrogen:         # a function that needs a name has one entry for each name
  site H2:
    bus: BUS
    # electrolyser: {cost: 1200 EUR/kW, min_load: 10 %}
    fuel_cell: false
add_ammonia:
  site NH3:
    bus: BUS
    hydrogen_bus: site H2
add_offtake:
  customer:
    bus: site NH3
    quantity: 10 kt   # a year

# add_cofiring:
#   coal 1: {ammonia_bus: site NH3, max_share: 20 %}
# add_carbon_cap:     # the others hold their arguments, or a list of them for several calls
#   cap: {2030: 5 Mt, 2040: 0}
