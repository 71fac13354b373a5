# The IEEE 118-bus system on its way to 80 % less carbon, planned on a scenario tree with unit commitment.
# After A. Flores-Quiroz and K. Strunz, "A distributed computing framework for multi-stage stochastic
# planning of renewable power systems with energy storage as flexibility option".
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# Each value is marked "paper" or "assumed". A price or a size needs its unit. A list of five numbers has
# one for each stage. A cost may change by year, as {2016: ..., 2040: ...}, and is that of the year of order.
format: 1
study: ieee118

stages: 3             # 2 to 5: 4, 13, 40 or 121 nodes. The first only invests.
grid: regions         # regions: three of them; transport: 118 buses; dc: 118 buses with DC power flow
operation: day        # day: one typical day; weeks: a typical week for each season
commitment: integer   # integer; relaxed; or none, which also drops ramps and reserves
storage: true         # whether stores may be built
uncertainty: true     # false: one future, with the expected demand and gas price
cofiring: false       # true adds hydrogen and ammonia, which the paper lacks

first_year: 2016      # paper
years_per_stage: 5    # paper
economics:            # the arguments of set_economics
  discount_rate: 5 %  # assumed

nrel118: null         # a folder of NREL-118 tables, in place of the grid, existing plants and series below
profiles: null        # a CSV file of an hourly year with the columns time,wind,solar,load, for all regions
weather:              # of the synthetic series
  seed: 1             # assumed
  wind_hours: 2500    # assumed
  solar_hours: 2200   # assumed

demand_twh: [102.4, 106.5, 110.7, 115.0, 119.4]   # paper
carbon_cap_mt: [54.5, 34.4, 27.1, 19.6, 10.9]     # paper
fuel_prices:                                      # EUR for a MWh of heat
  coal: [7.7, 7.9, 9.3, 11.2, 12.9]               # paper
  gas: [26.3, 30.4, 32.2, 33.9, 35.9]             # paper
  biomass: [25, 25, 25, 25, 25]                   # assumed
shedding_price: 10000 EUR/MWh                     # assumed

tree:
  branches: 3               # paper
  demand_volatility: 0.02   # assumed: a year
  gas_volatility: 0.1       # assumed: a year
  correlation: 0.3          # assumed

reserves:                   # the arguments of add_reserve. The secondary one is held both up and down.
  primary:
    load_share: 4 %                 # paper
    response_time: 30 s             # assumed
    duration: 15 min                # assumed
    shortfall_price: 5000 EUR/MWh   # assumed
  secondary:
    load_share: 3 %                 # paper
    renewable_share: 5 %            # paper
    response_time: 15 min           # assumed
    duration: 1 h                   # assumed
    shortfall_price: 5000 EUR/MWh   # assumed

lines:
  margin: 1.3               # assumed: a rating is this times the DC flow at the first stage's peak load,
  least_rating: 600 MW      # assumed: and at least this
  unit_size: 600 MW         # assumed: one more circuit
  max_units: 4              # assumed: at each candidate
  candidates: [[15, 33], [19, 34], [30, 38], [77, 82], [80, 96], [98, 100], [11, 12], [15, 17], [49, 54], [92, 94]]   # assumed
  investment:
    cost: 250 EUR/kW        # assumed
    lifetime: 50            # assumed

# Plants. `buses` and `units` give the 46 existing clusters, and `candidates` the 18 that may be built.
coal:
  buses: [10, 26, 65, 69, 80, 89]   # assumed
  units: [2, 2, 2, 2, 2, 2]         # assumed
  unit_size: 300 MW                 # assumed
  efficiency: 0.43                  # paper
  emission_factor: 0.728            # paper: tonnes for a MWh of electricity
  ramp: 4 %/min                     # paper
  commitment:                       # the arguments of add_commitment
    min_load: 40 %                  # paper
    min_up_time: 24                 # paper
    min_down_time: 24               # paper
    start_cost: 100 EUR/MW          # assumed
ccgt:
  buses: [12, 25, 31, 46, 49, 54, 59, 61, 66, 77, 87, 100, 103, 111]   # assumed
  units: [2, 2, 1, 1, 2, 2, 3, 2, 3, 2, 1, 2, 2, 1]                    # assumed
  unit_size: 400 MW                 # assumed
  efficiency: 0.57                  # paper
  emission_factor: 0.349            # paper
  ramp: 8 %/min                     # paper
  commitment:
    min_load: 40 %                  # paper
    min_up_time: 4                  # paper
    min_down_time: 4                # paper
    start_cost: 60 EUR/MW           # assumed
  candidates: [15, 25, 59, 77, 85, 103]   # assumed
  max_units: 4                      # assumed: at each candidate
  investment:                       # the options of add_pathway
    cost: 800 EUR/kW                # assumed
    lifetime: 40                    # paper
ocgt:
  buses: [1, 15, 19, 32, 40, 42, 56, 62, 74, 90, 92, 112]   # assumed
  units: [3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3]               # assumed
  unit_size: 100 MW                 # assumed
  efficiency: 0.45                  # paper
  emission_factor: 0.488            # paper
  ramp: 15 %/min                    # paper
  commitment:
    min_load: 20 %                  # paper
    min_up_time: 1                  # paper
    min_down_time: 1                # paper
    start_cost: 25 EUR/MW           # assumed
  candidates: [11, 32, 40, 54, 94, 110]   # assumed
  max_units: 10                     # assumed
  investment:
    cost: 400 EUR/kW                # assumed
    lifetime: 50                    # paper
biomass:                            # the paper gives it no minimum load, so it needs no commitment
  buses: [4, 34, 104]               # assumed
  units: [1, 1, 1]                  # assumed
  unit_size: 40 MW                  # assumed
  efficiency: 0.45                  # paper
  emission_factor: 0                # paper
  ramp: 20 %/min                    # paper
solar:
  buses: [12, 17, 32, 49, 80, 92, 100]    # assumed
  units: [1, 1, 1, 1, 1, 1, 1]            # assumed
  unit_size: 500 MW                       # assumed
  candidates: [12, 17, 49, 80, 92, 100]   # assumed
  max_units: 20                           # assumed
  investment:
    cost: {2016: 950 EUR/kW, 2040: 500 EUR/kW}   # assumed
    lifetime: 25                          # paper
wind:
  buses: [27, 37, 70, 105]          # assumed
  units: [1, 1, 1, 1]               # assumed
  unit_size: 275 MW                 # assumed
  growth: 2 GW                      # assumed: in each stage. As in the paper it is given, not chosen.

# The 10 stores that may be built. `options` are the arguments of add_storage.
pumped_hydro:
  candidates: [30, 65, 96]          # assumed
  unit_size: 250 MW                 # assumed
  max_units: 4                      # assumed
  ramp: 50 %/min                    # paper
  options:
    max_hours: 10                   # paper
    charge_efficiency: 0.85         # paper
    discharge_efficiency: 0.85      # paper
    min_charge: 60 %                # assumed
    min_discharge: 30 %             # assumed
    cost: 1500 EUR/kW               # assumed
    lifetime: 80                    # paper
compressed_air:                     # it burns gas
  candidates: [17, 80, 100]         # assumed
  unit_size: 250 MW                 # assumed
  max_units: 4                      # assumed
  ramp: 20 %/min                    # paper
  options:
    max_hours: 10                   # paper
    charge_efficiency: 1            # paper
    discharge_efficiency: 1.2       # paper
    heat_rate: 1.23                 # paper
    emission_factor: 0.23           # paper
    min_charge: 60 %                # assumed
    min_discharge: 30 %             # assumed
    cost: {2016: 900 EUR/kW, 2040: 750 EUR/kW}   # assumed
    lifetime: 30                    # paper
battery:
  candidates: [12, 49, 59, 92]      # assumed
  unit_size: 250 MW                 # assumed
  max_units: 20                     # assumed
  ramp: 100 %/min                   # paper
  options:
    max_hours: 2                    # paper
    charge_efficiency: 0.95         # paper
    discharge_efficiency: 0.95      # paper
    relaxed: true                   # assumed: its many cells need not all work the same way
    cost: {2016: 1000 EUR/kW, 2040: 350 EUR/kW}  # assumed
    lifetime: 8                     # paper

# The variant `cofiring`: a plant at each of these buses feeds the coal units of its region.
fuels:
  buses: [17, 49, 100]              # assumed
  max_share: 60 %                   # assumed: of a coal unit's heat
  hydrogen:                         # the arguments of add_hydrogen; other values are its defaults
    electrolyser:
      cost: {2016: 1400 EUR/kW, 2040: 500 EUR/kW}   # assumed
      max_capacity: 10 GW           # assumed
    tank:
      max_capacity: 200 GWh         # assumed
    fuel_cell: false                # assumed
  ammonia:                          # the arguments of add_ammonia
    synthesis:
      max_capacity: 3 GW            # assumed
    tank:
      max_capacity: 5000 GWh        # assumed
