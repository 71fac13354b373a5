# The Longdong-Shandong export base: wind, solar and coal behind an 8 GW line, free of carbon in 15 years.
# After Z. Yu, J. Lin, F. Liu, J. Li, Y. Chi, Y. Song and Z. Ren, "Multi-Stage Expansion Planning for
# Decarbonizing Thermal Generation Supported Renewable Power Systems Using Hydrogen and Ammonia Storage".
#
# Copy this file, edit it, and run `h2nh3 run my-copy.yaml`. A key left out keeps the value given here.
# Each value is marked "paper" or "assumed". A price or a size needs its unit. Prices, sizes, lifetimes,
# O&M, the carbon reduction and the co-firing share may change over time: as {2030: ..., 2040: ...} by
# year, which replaces the years given here, or as {first: ..., last: ...} from the first stage to the last.
format: 1
study: longdong

stages: 5            # paper
years_per_stage: 3   # paper
case: 3              # 1: battery; 2: and hydrogen; 3: and ammonia; 4: and trade in both
first_year: 2025     # assumed
hours: 8760          # paper. Fewer: whole days spread over the year and weighted to it, for a quick look.

economics:           # the arguments of set_economics
  currency: RMB
  exchange_rates: {EUR: 7.8}   # assumed; for prices in EUR, such as the default that a plant takes for a null cost
  discount_rate: 8 %           # paper
  accounting: salvage          # paper

profiles: null       # a file with time, wind, solar and load (docs/series.md); without it, the synthetic series below
weather:
  years: 1           # paper. More are equally likely scenarios, which share the investments.
  seed: 1            # assumed
  wind_hours: 3000   # paper
  solar_hours: 1500  # paper
line:
  rating: 8 GW            # paper
  full_load_hours: 5000   # paper; scales the synthetic delivery curve, whose shape is assumed

carbon:
  base_share: 50 %                        # paper: the base is this share of the delivery, made from coal
  reduction: {first: 0 %, last: 100 %}    # paper

wind:                # the options of add_pathway
  cost: {2025: 5000 RMB/kW, 2040: 4200 RMB/kW}   # assumed
  fixed_om: 2 %              # assumed
  lifetime: 20               # assumed
  max_capacity: 24.20 GW     # paper
solar:
  cost: {2025: 3200 RMB/kW, 2040: 2200 RMB/kW}   # assumed
  fixed_om: 2 %              # assumed
  lifetime: 25               # assumed
  max_capacity: 32.03 GW     # paper
coal:
  cost: 3500 RMB/kW             # paper
  retirement_cost: 500 RMB/kW   # paper
  fixed_om: 3 %                 # paper
  lifetime: 25                  # paper
  max_capacity: 8 GW            # paper
coal_operation:
  min_load: 30 %       # paper
  fuel_use: 0.300      # paper: kg of standard coal for each kWh
  fuel_heat: 29.31     # assumed: MJ in each kg of standard coal
  fuel_price: 700 RMB/t   # assumed: of standard coal
  emissions: 0.738     # paper: kg of CO2 for each kWh

battery:             # the arguments of add_battery
  cost: {2025: 1800 RMB/kWh, 2040: 1200 RMB/kWh}   # paper (500 RMB/MJ) at first; the fall is assumed
  fixed_om: 1 %                 # assumed
  lifetime: 15                  # assumed
  max_capacity: 45000 GWh       # paper
  max_hours: 2                  # assumed
  round_trip_efficiency: 90 %   # assumed
  min_level: 10 %               # assumed
  max_level: 90 %               # assumed
  self_discharge: 0.01 %/h      # assumed
  degradation_cost: 0.05 RMB/kWh   # assumed

hydrogen:            # the arguments of add_hydrogen
  electrolyser:
    cost: {2025: 3000 RMB/kW, 2040: 2000 RMB/kW}   # assumed
    fixed_om: 3 %               # assumed
    lifetime: 20                # assumed
    max_capacity: 12 GW         # assumed: the paper states 8 GW, but its Table I builds 10.67 GW
    efficiency: 5 kWh/Nm3       # assumed
    min_load: 5 %               # assumed
  tank:
    cost: 23.2 RMB/MJ           # paper
    fixed_om: 1 %               # assumed
    lifetime: 20                # assumed
    max_capacity: 50 MNm3       # paper
    min_level: 10 %             # assumed
    max_level: 90 %             # assumed
  fuel_cell:
    cost: {2025: 6000 RMB/kW, 2040: 4000 RMB/kW}   # assumed
    fixed_om: 3 %               # assumed
    lifetime: 15                # assumed
    max_capacity: 8 GW          # paper
    efficiency: 1.5 kWh/Nm3     # assumed
    min_load: 0 %               # assumed

ammonia:             # the arguments of add_ammonia
  synthesis:
    cost: 3300 RMB/t/a          # assumed; with the nitrogen supply
    fixed_om: 3 %               # assumed
    lifetime: 20                # assumed
    max_capacity: 10 Mt/a       # paper
    rated_hours: 8000           # paper
    hydrogen_use: 1980 Nm3/t    # assumed: 178 kg, the hydrogen that a tonne holds
    electricity_use: 0.9 MWh/t  # assumed
    marginal_cost: 0            # paper: it has none
    min_load: 30 %              # assumed
    ramp_up: 15 %/h             # assumed
    ramp_down: 25 %/h           # assumed
    hold_hours: 24              # assumed
    transition_hours: 2         # assumed
  tank:
    cost: 5500 RMB/t            # paper
    fixed_om: 1 %               # paper
    lifetime: 20                # paper
    max_capacity: 10 Mt         # paper
    min_level: 10 %             # paper
    max_level: 90 %             # paper
cofiring:            # the arguments of add_cofiring
  max_share: 100 %       # paper: it sets no limit
  efficiency_loss: 0 %   # assumed

hydrogen_trade:      # the arguments of add_trade
  buy_price: {first: 2.0 RMB/Nm3, last: 1.5 RMB/Nm3}   # paper
  sell_price: 1.2 RMB/Nm3                              # paper
ammonia_trade:
  buy_price: {first: 4000 RMB/t, last: 3500 RMB/t}     # paper
  sell_price: 3000 RMB/t                               # paper
