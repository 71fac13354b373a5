# A green ammonia plant: wind, solar, a battery, electrolysis, tanks and synthesis for a yearly offtake.
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# A price or a size needs its unit. Each value is marked "technology-data" (PyPSA's, for 2030) or
# "assumed". An option that is not listed takes the default that `h2.defaults()` shows.
format: 1
study: ammonia-plant

islanded: true       # false: on the grid below, under the green rules
hours: 8760          # Fewer: whole days spread over the year and weighted to it, for a quick look.

profiles: null       # a CSV file with the columns time,wind,solar, of one or several years
weather:             # synthetic, without a file. One plant must meet the offtake in every year.
  years: 3           # assumed
  seed: 1            # assumed
  wind_hours: 3200   # assumed: full-load hours
  solar_hours: 1800  # assumed
  latitude: 36       # assumed

economics:           # the arguments of set_economics
  currency: EUR
  discount_rate: 7 %     # assumed

offtake:             # the arguments of add_offtake
  quantity: 200 kt   # assumed: in each year
  timing: flat       # assumed: at one rate. free: at any time of the year.
ammonia_price: 1200 EUR/t   # assumed: for the cash flows alone. It changes no size.

wind:                # the options of add_pathway
  cost: 1383 EUR/kW  # technology-data
  fixed_om: 1.22 %   # technology-data
  lifetime: 30       # technology-data
  max_capacity: null # a limit on its size, as in 500 MW; any plant may have one
solar:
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
    stack_cost: 300 EUR/kW      # assumed
    stack_life: 10 years        # assumed; or full-load hours, as in 80000 h
    water_use: 15 L/kg          # assumed
    water_price: 3 EUR/m3       # assumed
  tank:
    cost: 60.05 EUR/kWh         # technology-data: steel tanks with their compressor
    fixed_om: 1.11 %            # technology-data
    lifetime: 30                # technology-data
    unit: t
  fuel_cell: false

ammonia:             # the arguments of add_ammonia
  synthesis:                    # its default cost includes the nitrogen supply
    min_load: 30 %              # assumed
    ramp_up: 20 %/h             # assumed
    ramp_down: 20 %/h           # assumed
  tank:
    cost: 211.8 EUR/MWh         # technology-data
    fixed_om: 2 %               # technology-data
    lifetime: 20                # technology-data
    unit: t

grid:                # the arguments of add_grid_connection, unless islanded
  price: 110 EUR/MWh          # assumed; or a tariff, as in [[24 prices from midnight], EUR/MWh]
  export_price: 20 EUR/MWh    # assumed; null for no export
  demand_charge: 4 EUR/kW     # assumed: each month
  max_import: 100 MW          # assumed
  max_export: 100 MW          # assumed
  emissions: 400 g/kWh        # assumed
green:               # the arguments of add_green_rule, unless islanded; null for none
  matching: monthly           # assumed; hourly, monthly or yearly
  max_emissions: 3.38 kg/kg   # assumed: CO2 for the hydrogen made
  max_import_share: null
  max_export_share: 20 %      # assumed
