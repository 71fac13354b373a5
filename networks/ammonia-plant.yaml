# A green ammonia plant: wind, solar, a battery, electrolysis, tanks and synthesis for a yearly offtake.
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# A price or a size needs its unit. Each value is marked "technology-data" (PyPSA's, for 2030) or
# "assumed". An option that is not listed takes the default that `h2.defaults()` shows.
format: 2
study: ammonia-plant

islanded: true       # false: on the grid below, under the green rules
hours: 8760          # Fewer: whole days spread over the year and weighted to it, for a quick look.

profiles: null       # files of weather, or with the columns time,wind,solar: one for all years, or for each
turbine:             # turns wind speed into output; the options of read_weather
  type: V126/3450    # assumed: from windpowerlib's library; or give a power_curve
  hub_height: 120 m  # assumed
  shear: null        # the exponent; by default from two heights in the files, or else 1/7
  losses: 15 %       # assumed: wakes, outages and cables
panels:              # turns irradiance into output, for a kW of AC
  tracking: fixed    # assumed; or single-axis
  tilt: null         # in degrees; by default the latitude, up to 35
  dc_ac_ratio: 1.25  # assumed
  losses: 14 %       # assumed
weather:             # synthetic, without a file. One plant must meet the offtake in every year.
  years: 3           # assumed
  seed: 1            # assumed
  wind_hours: 3200   # assumed: full-load hours
  solar_hours: 1800  # assumed
  latitude: 36       # assumed

economics:           # the arguments of set_economics
  currency: EUR
  exchange_rates: null   # with another currency, what a euro costs, as in {EUR: 1.08}: the defaults are in EUR
  discount_rate: 7 %     # assumed: in constant money

offtake:             # the arguments of add_offtake
  quantity: 200 kt   # assumed: in each year; or as in 550 t/d
  timing: flat       # assumed: at one rate. free: at any time of the year.
ammonia_price: 1200 EUR/t   # assumed: it changes no size. Or a path: {2030: 1200 EUR/t, 2040: 900 EUR/t}
hydrogen_price: 6 EUR/kg    # assumed: in its place, where the offtake is of hydrogen

finance:             # the arguments of set_finance; null for none. They change no size.
                     # All prices are in the money of the year in which construction starts.
  life: 25 years              # assumed
  first_year: null            # of operation, as in 2030; needed for what changes by year
  construction: 3 years       # assumed; or each year's share, as in [20 %, 50 %, 30 %]
  owners_costs: 5 %           # assumed
  contingency: 10 %           # assumed
  inflation: 2 %              # assumed
  working_capital: 1 month    # assumed
  residual_value: false       # assumed
  tax_rate: 25 %              # assumed
  depreciation: 15 years      # assumed
  debt_share: 60 %            # assumed
  interest_rate: 6 %          # assumed: nominal
  debt_years: 15              # assumed
  min_cover_ratio: 1.3        # assumed: the debt is cut to keep it; null for none
  cost_of_equity: 11 %        # assumed: nominal, after tax
credits:             # the arguments of add_production_credit, also for wind and solar. They change sizes.
  hydrogen: null     # as in {price: 2 EUR/kg, years: 10}; add taxable: false for a tax credit
  ammonia: null
weather_years:       # runs the sizes on each year by itself, for P50 and P90; null for none
  surplus: 100 %     # assumed: the share of the price that output beyond the offtake earns

wind:                # the options of add_pathway, such as grant and cost_of_capital; null for none
  cost: 1383 EUR/kW  # technology-data
  fixed_om: 1.22 %   # technology-data; or as in 17 EUR/kW/a
  lifetime: 30       # technology-data
  max_capacity: null # a limit on its size, as in 500 MW; any plant may have one
solar:               # null for none
  cost: 482 EUR/kW   # technology-data
  fixed_om: 2.48 %   # technology-data
  lifetime: 40       # technology-data

battery:             # the arguments of add_battery; null for none
  cost: 189.9 EUR/kWh           # technology-data
  fixed_om: 1 %                 # assumed
  lifetime: 25                  # technology-data
  round_trip_efficiency: 90 %   # assumed
  degradation_cost: 1 EUR/MWh   # assumed
  unit: MWh
  converter:
    cost: 213.9 EUR/kW          # technology-data
    fixed_om: 0.34 %            # technology-data
    lifetime: 10                # technology-data

hydrogen:            # the arguments of add_hydrogen
  electrolyser:
    cost: 1886 EUR/kW           # technology-data
    fixed_om: 4 %               # technology-data
    lifetime: 25                # technology-data
    efficiency: 53.6 kWh/kg     # technology-data
    min_load: 0 %               # assumed: many stacks that stop one by one
    stack_cost: 300 EUR/kW      # assumed; or as in 15 %
    stack_life: 10 years        # assumed; or full-load hours, as in 80000 h
    degradation: null           # as in 1 %/a, with the efficiency of a new stack
    water_use: 15 L/kg          # assumed
    water_price: 3 EUR/m3       # assumed
  tank:
    cost: 60.05 EUR/kWh         # technology-data: steel tanks with their compressor
    fixed_om: 1.11 %            # technology-data
    lifetime: 30                # technology-data
    unit: t
  fuel_cell: false
  compressor: false             # true, or its options
  desalination: false           # true, or its options: in place of the water price
cavern: null         # true, or the arguments of add_cavern

ammonia:             # the arguments of add_ammonia; null for a plant that sells hydrogen
  synthesis:                    # its default cost includes the nitrogen supply
    min_load: 30 %              # assumed
    ramp_up: 20 %/h             # assumed
    ramp_down: 20 %/h           # assumed
  tank:
    cost: 211.8 EUR/MWh         # technology-data
    fixed_om: 2 %               # technology-data
    lifetime: 20                # technology-data
    unit: t

availability:        # a share, or the arguments of add_availability; also for wind and solar
  electrolyser: null # as in 97 %
  synthesis: null    # as in {share: 98 %, turnaround: 21 d, start: 1 Jun, every: 3 years}
trade:               # the arguments of add_trade, at the plant
  hydrogen: null     # as in {buy_price: 7 EUR/kg, contract: hourly}
  ammonia: null
shipping: null       # to the offtake: the arguments of add_shipping, as in {distance: 9000 km}
                     # For a freight rate in place of a fleet, add cost: 0 and marginal_cost: 60 EUR/t

grid:                # the arguments of add_grid_connection, unless islanded
  price: 110 EUR/MWh          # assumed; or a tariff, as in [[24 prices from midnight], EUR/MWh],
                              # or hourly, as in {file: [2023.csv, 2024.csv], unit: EUR/MWh}
  export_price: 20 EUR/MWh    # assumed; null for no export
  demand_charge: 4 EUR/kW     # assumed: each month
  max_import: 100 MW          # assumed
  max_export: 100 MW          # assumed
  emissions: 400 g/kWh        # assumed; or hourly, as the price
green:               # the arguments of add_green_rule, unless islanded; null for none
  matching: monthly           # assumed; hourly, monthly or yearly; or by year: {2028: monthly, 2030: hourly}
  max_emissions: 3.38 kg/kg   # assumed: CO2 for the hydrogen made
  max_ammonia_emissions: null # for the ammonia made, as in 28.2 g/MJ
  averaging: yearly           # assumed: of the emissions; hourly, monthly or yearly
  max_import_share: null
  max_export_share: 20 %      # assumed
