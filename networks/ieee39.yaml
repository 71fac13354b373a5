# Where to put batteries and seasonal hydrogen on the IEEE 39-bus system, when the wind is unknown.
# After Y. Yang, Q. Lu, Z. Yu, W. Wang and Q. Hu, "Multi-Type Energy Storage Collaborative Planning in Power
# System Based on Stochastic Optimization Method", Processes 12, 2079 (2024). The grid is pypower's.
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# Each value is marked "paper" or "assumed". A price or a size needs its unit.
format: 2
study: ieee39

scenarios: 4              # assumed: years of four days each; 1 to 32 are the paper's 4 to 128 days
days: k-means             # paper; or k-medoids; or sampled, for a day of each season at random
one_year: true            # paper: all days come from one year of weather; false gives each scenario its own
extremes: 1 %             # assumed: a cautious attitude adds a calm and a windy year, each of this probability
seasonal_link: chain      # paper: the tank sees the four days; calendar repeats each for its whole season
exclusive_charging: [battery, hydrogen]   # may not charge and discharge at once; paper: the battery alone

risk:                     # the arguments of set_risk
  attitude: expected      # paper

economics:                # the arguments of set_economics
  currency: USD
  exchange_rates: {EUR: 1.1}   # assumed; for the default that a plant takes for a null cost
  discount_rate: 8 %           # assumed

profiles: null            # a CSV file of one hourly year with the columns time,wind,load, which the years are fitted to
weather:
  seed: 1                 # assumed
  wind_hours: 3000        # assumed
  correlation: 0.8        # assumed: between the farms

wind:
  buses: [33, 34, 35]     # paper
  capacity: 3000 MW       # paper; shared equally, which is assumed
  curtailment_penalty: 100 USD/MWh   # assumed
load:
  highest: 6200 MW        # paper; the shape in between is synthetic, and the shares of the buses are pypower's
  lowest: 4500 MW         # paper
  shedding_price: 5000 USD/MWh   # assumed; the paper has no shedding
thermal:
  capacity: 6500 MW       # paper; in the proportions of pypower's units
  cheapest: 30 USD/MWh    # assumed: the largest unit
  dearest: 70 USD/MWh     # assumed: the smallest unit
  min_load: 50 %          # assumed: usual for coal units that are not refitted for flexibility
  ramp: 30 %/h            # assumed
grid:
  max_angle: 60 deg       # assumed
  margin: null            # pypower's ratings; a number rates each line at that multiple of its flow at the peak
  least_rating: null

battery:                  # the arguments of add_battery
  max_hours: 2                  # paper
  cost: 92 USD/kWh              # assumed: 650 CNY, LBNL's price for China in 2020
  fixed_om: 1 %                 # assumed
  lifetime: 15                  # assumed
  round_trip_efficiency: 90 %   # paper: the middle of its range
  min_level: 10 %               # assumed
  max_level: 90 %               # assumed
  self_discharge: 0 %/h         # paper: it has none
  degradation_cost: 15 USD/MWh  # assumed: the cost over 6,000 cycles; the paper has none
battery_sites:            # the arguments of add_siting
  buses: null             # assumed: every bus
  max_sites: 4            # assumed: as many as the paper's Table 1 uses
  min_size: 10 MW         # assumed
  max_size: 200 MW        # assumed
  site_cost: 100e3 USD/a  # assumed

hydrogen:                 # the arguments of add_hydrogen
  electrolyser:
    cost: 700 USD/kW      # assumed
    fixed_om: 2 %         # assumed
    lifetime: 20          # assumed
    efficiency: 65 %      # paper: the middle of its range
    min_load: 0 %         # paper
  tank:
    cost: 2 USD/kWh       # assumed: a cavern
    fixed_om: 1 %         # assumed
    lifetime: 30          # assumed
    min_level: 10 %       # assumed
    max_level: 90 %       # assumed
  fuel_cell:
    cost: 700 USD/kW      # assumed; the paper prices it as the electrolyser
    fixed_om: 2 %         # assumed
    lifetime: 20          # assumed
    efficiency: 50 %      # paper: the middle of its range
    min_load: 0 %         # paper
hydrogen_sites:           # the arguments of add_siting
  buses: null             # assumed: every bus
  max_hours: 720          # paper
  max_sites: 3            # assumed: as many as the paper's Table 2 uses
  min_size: 10 MW         # assumed
  max_size: 200 MW        # assumed
  site_cost: 500e3 USD/a  # assumed
