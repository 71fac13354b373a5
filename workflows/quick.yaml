# Each rule and script once, at its smallest size. It checks an installation; its figures mean nothing.
output: results/quick

tables:
  longdong:
    table-1: [longdong_cases.py, --cases, 4, --stages, 2, --hours, 24]
  ieee118:
    simpler-models: [ieee118_costs.py, --stages, 2, --commitment, relaxed, --method, direct, --without, storage]
  ieee39:
    attitudes: [siting_attitudes.py, --scenarios, 1, --attitudes, expected, --buses, 33, --gap, 0.05]
  industrial:
    without-hydrogen: [industrial_studies.py, without-hydrogen, --hours, 24, --gap, 0.05]
  tieline:
    years: [tieline_studies.py, years, --years, 1, --rounds, 0, --hours, 24]

reports:
  longdong:
    case-1: [--set, case=1, --set, stages=1, --set, hours=24]

carbon_sweep: [--over, carbon.reduction.last=100 %, --over, "case=1,2", --set, stages=2, --set, hours=24]
