# An industrial site: a producer builds wind, solar and a battery, and sells their power to a consumer with
# loads of electricity and hydrogen. Nothing is exported. After the paper on capacity planning of an
# industrial electricity-hydrogen multi-energy system in Sustainability 16, 3684.
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# Each value is marked "paper" or "assumed". A price or a size needs its unit.
format: 2
study: industrial

hours: 8760          # paper. Fewer: whole days spread over the year and weighted to it, for a quick look.
max_curtailment: 10 %     # paper: of wind and of solar, in every hour; null for no limit
exclusive_charging: true  # paper: the battery does not charge and discharge at once
trading_price: 0.567 CNY/kWh   # paper; it moves money between the owners and changes no size

economics:           # the arguments of set_economics
  currency: CNY
  exchange_rates: {EUR: 7.8}   # assumed; for prices in EUR
  discount_rate: 0 %           # paper

# A CSV file of one year with the columns time,wind,solar, and if you have them load and hydrogen, whose
# units do not matter: they are scaled to the peaks below. What it lacks is synthetic.
profiles: null
weather:
  seed: 1            # assumed
  wind_hours: 2750   # assumed: about what the paper's Tables 1 and 4 imply
  solar_hours: 1500  # assumed
load:
  peak: 490 MW             # assumed: the mean is then near what the paper's Table 4 implies
  level: 100 %             # paper: multiplies the whole load
  peak_to_valley: 79.4 %   # paper: (peak - valley) / peak; null keeps a file's own
hydrogen_load:       # null for a site without hydrogen
  peak: 2.2 t/h            # assumed: electrolysis is then about 30 % of the load, as in the paper
  level: 100 %             # paper
  peak_to_valley: 65 %     # paper

wind:                # the options of add_pathway
  cost: 7000 CNY/kW        # paper
  fixed_om: 1.571429 %     # paper: 110 CNY/kW a year
  lifetime: 30             # paper
  max_capacity: 600 MW     # paper
solar:
  cost: 4500 CNY/kW        # paper
  fixed_om: 2.222222 %     # paper: 100 CNY/kW a year
  lifetime: 30             # paper
  max_capacity: 500 MW     # paper

battery:             # the arguments of add_battery
  cost: 4000 CNY/kWh               # paper
  fixed_om: 1.5 %                  # paper
  lifetime: 10                     # paper
  max_capacity: 1000 MWh           # paper
  min_level: 10 %                  # paper
  round_trip_efficiency: 98.01 %   # paper: 99 % each way
  self_discharge: 0.006 %/h        # paper
  max_cycles: 182.5                # paper: its 365 counts charging and discharging apart
  converter:
    cost: 100 CNY/kW               # paper
    fixed_om: 3 %                  # paper
    lifetime: 10                   # paper
    min_c_rate: 0.8                # paper
    max_capacity: 1000 MW          # assumed: the end of the paper's cost curve

hydrogen:            # the arguments of add_hydrogen
  electrolyser:
    cost: 5700 CNY/kW        # paper
    fixed_om: 0.22807 %      # paper: 13 CNY/kW a year
    lifetime: 30             # paper
    max_capacity: 200 MW     # paper
    min_load: 5 %            # paper
    efficiency: 58 kWh/kg    # assumed; part_load replaces it
  tank:
    cost: 900 CNY/kg           # paper
    fixed_om: 2 %              # paper
    lifetime: 30               # paper
    max_capacity: 2000 kg      # paper
    max_inflow: 50 %/h         # paper
    max_outflow: 50 %/h        # paper
    self_discharge: 0.006 %/h  # paper
    min_level: 0 %             # assumed
    round_trip_efficiency: 100 %   # assumed
  fuel_cell: false
part_load:           # of the electrolyser: pairs of load and efficiency; null for a constant efficiency
  [[5 %, 65 kWh/kg], [25 %, 50 kWh/kg], [60 %, 53 kWh/kg], [100 %, 58 kWh/kg]]   # assumed: best at light load

# How unit costs fall with size. Only ratios count: the first entry stands for the cost given above.
# All are the paper's, per kW, kWh or kg. Set one, or all of `scale`, to null for a constant unit cost.
scale:
  wind:
    unit: MW
    sizes: [0, 6, 20, 50, 100, 200, 500, 1000]                 # paper
    cost: [7000, 6900, 6800, 6700, 6600, 6500, 6400, 6300]     # paper
    fixed_om: [110, 109, 108, 107, 106, 105, 104, 103]         # paper
  solar:
    unit: MW
    sizes: [0, 6, 20, 50, 100, 200, 500]                       # paper
    cost: [4500, 4400, 4300, 4200, 4100, 4000, 3900]           # paper
    fixed_om: [100, 99, 98, 97, 96, 95, 94]                    # paper
  battery:
    unit: MWh
    sizes: [0, 6, 20, 50, 100, 200, 500, 1000]                 # paper
    cost: [4000, 3900, 3800, 3700, 3600, 3500, 3400, 3300]     # paper
    fixed_om: [60, 59, 58, 57, 56, 55, 54, 54]                 # paper
  converter:
    unit: MW
    sizes: [0, 100, 200, 500, 1000]                            # paper
    cost: [100, 80, 75, 70, 65]                                # paper
    fixed_om: [3.0, 2.6, 2.5, 2.4, 2.3]                        # paper
  electrolyser:
    unit: MW
    sizes: [0, 100, 200]                                       # paper
    cost: [5700, 5600, 5500]                                   # paper
    fixed_om: [13, 12, 11]                                     # paper
  tank:
    unit: kg
    sizes: [0, 500, 1000, 2000]                                # paper
    cost: [900, 890, 880, 870]                                 # paper
    fixed_om: [18.0, 17.8, 17.6, 17.4]                         # paper

reserve:             # the arguments of add_flexibility_reserve; null for none
  confidence: 0.99   # paper
  forecast_error:
    wind: 15 %       # assumed
    solar: 10 %      # assumed

grid:                # the arguments of add_grid_connection
  max_renewable_ratio: 100 %   # paper
  renewable_charging: true     # paper, Section 2.1: the battery never charges from the grid
  demand_charge: null          # paper: it has none. Try 30 CNY/kW, for each month.
  price:                       # paper: a row for each month, with the 24 hours from midnight
    - [
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.2400, 1.2400, 1.0333, 1.0333, 1.0333, 0.6458],  # Jan
      [0.2457, 0.2457, 0.2457, 0.2457, 0.2457, 0.2457, 0.2457, 0.6466, 1.0346, 1.0346, 1.0346, 0.2457,
       0.2457, 0.6466, 0.6466, 0.6466, 0.6466, 1.0346, 1.0346, 1.0346, 1.0346, 1.0346, 1.0346, 0.6466],  # Feb
      [0.2366, 0.2366, 0.2366, 0.2366, 0.2366, 0.2366, 0.2366, 0.6226, 0.9962, 0.9962, 0.9962, 0.2366,
       0.2366, 0.6226, 0.6226, 0.6226, 0.6226, 0.9962, 0.9962, 0.9962, 0.9962, 0.9962, 0.9962, 0.6226],  # Mar
      [0.2277, 0.2277, 0.2277, 0.2277, 0.2277, 0.2277, 0.2277, 0.5992, 0.9588, 0.9588, 0.9588, 0.2277,
       0.2277, 0.5992, 0.5992, 0.5992, 0.5992, 0.9588, 0.9588, 0.9588, 0.9588, 0.9588, 0.9588, 0.5992],  # Apr
      [0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.5805, 0.9288, 0.9288, 0.9288, 0.2206,
       0.2206, 0.5805, 0.5805, 0.5805, 0.5805, 0.9288, 0.9288, 0.9288, 0.9288, 0.9288, 0.9288, 0.5805],  # May
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 0.6458],  # Jun
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.2400, 1.2400, 1.0333, 1.0333, 1.0333, 0.6458],  # Jul
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.2400, 1.2400, 1.0333, 1.0333, 1.0333, 0.6458],  # Aug
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 0.6458],  # Sep
      [0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.2206, 0.5805, 0.9288, 0.9288, 0.9288, 0.2206,
       0.2206, 0.5805, 0.5805, 0.5805, 0.5805, 0.9288, 0.9288, 0.9288, 0.9288, 0.9288, 0.9288, 0.5805],  # Oct
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 1.0333, 0.6458],  # Nov
      [0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.2454, 0.6458, 1.0333, 1.0333, 1.0333, 0.2454,
       0.2454, 0.6458, 0.6458, 0.6458, 0.6458, 1.0333, 1.2400, 1.2400, 1.0333, 1.0333, 1.0333, 0.6458],  # Dec
      ]
    - CNY/kWh
