format: 1
study: longdong
stages: 2
years_per_stage: 3
case: 4
first_year: 2025
hours: 48
economics:
  currency: RMB
  exchange_rates: {EUR: 7.8}
  discount_rate: 8 %
  accounting: salvage
profiles: null
weather:
  seed: 1
  wind_hours: 3000
  solar_hours: 1500
line:
  rating: 8 GW
  full_load_hours: 5000
carbon:
  base_share: 50 %
  reduction: {first: 0 %, last: 100 %}
wind:
  cost: {2025: 5000 RMB/kW, 2040: 4200 RMB/kW}
  fixed_om: 2 %
  lifetime: 20
  max_capacity: 24.20 GW
solar:
  cost: {2025: 3200 RMB/kW, 2040: 2200 RMB/kW}
  fixed_om: 2 %
  lifetime: 25
  max_capacity: 32.03 GW
coal:
  cost: 3500 RMB/kW
  retirement_cost: 500 RMB/kW
  fixed_om: 3 %
  lifetime: 25
  max_capacity: 8 GW
coal_operation:
  min_load: 30 %
  fuel_use: 0.300
  fuel_heat: 29.31
  fuel_price: 700 RMB/t
  emissions: 0.738
battery:
  cost: {2025: 1800 RMB/kWh, 2040: 1200 RMB/kWh}
  fixed_om: 1 %
  lifetime: 15
  max_capacity: 45000 GWh
  max_hours: 2
  round_trip_efficiency: 90 %
  min_level: 10 %
  max_level: 90 %
  self_discharge: 0.01 %/h
  degradation_cost: 0.05 RMB/kWh
hydrogen:
  electrolyser:
    cost: {2025: 3000 RMB/kW, 2040: 2000 RMB/kW}
    fixed_om: 3 %
    lifetime: 20
    max_capacity: 12 GW
    efficiency: 5 kWh/Nm3
    min_load: 5 %
  tank:
    cost: 23.2 RMB/MJ
    fixed_om: 1 %
    lifetime: 20
    max_capacity: 50 MNm3
    min_level: 10 %
    max_level: 90 %
  fuel_cell:
    cost: {2025: 6000 RMB/kW, 2040: 4000 RMB/kW}
    fixed_om: 3 %
    lifetime: 15
    max_capacity: 8 GW
    efficiency: 1.5 kWh/Nm3
    min_load: 0 %
ammonia:
  synthesis:
    cost: 3300 RMB/t/a
    fixed_om: 3 %
    lifetime: 20
    max_capacity: 10 Mt/a
    rated_hours: 8000
    hydrogen_use: 1980 Nm3/t
    electricity_use: 0.9 MWh/t
    marginal_cost: 0
    min_load: 30 %
    ramp_up: 15 %/h
    ramp_down: 25 %/h
    hold_hours: 24
    transition_hours: 2
  tank:
    cost: 5500 RMB/t
    fixed_om: 1 %
    lifetime: 20
    max_capacity: 10 Mt
    min_level: 10 %
    max_level: 90 %
cofiring:
  max_share: 100 %
  efficiency_loss: 0 %
hydrogen_trade:
  buy_price: {first: 2.0 RMB/Nm3, last: 1.5 RMB/Nm3}
  sell_price: 1.2 RMB/Nm3
ammonia_trade:
  buy_price: {first: 4000 RMB/t, last: 3500 RMB/t}
  sell_price: 3000 RMB/t
