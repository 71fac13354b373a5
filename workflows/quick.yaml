# Each study and each rule once, at its smallest size. It checks an installation; its figures mean nothing.
output: results/quick

tables:
  longdong:
    table-1: [longdong_cases.py, --cases, 1, --stages, 1, --hours, 24]
  ieee118:
    simpler-models: [ieee118_costs.py, --stages, 2, --commitment, relaxed, --without, storage, --method, direct, --gap, 0.2]
  ieee39:
    attitudes: [siting_attitudes.py, --scenarios, 1, --attitudes, expected, --buses, 33, --gap, 0.05]
  industrial:
    without-hydrogen: [industrial_studies.py, without-hydrogen, --hours, 24, --gap, 0.05]

reports:
  tieline:
    base: [--set, hours=24, --set, search=null, --method, direct]

carbon_sweep: [--over, carbon.reduction.last=100 %, --over, case=1, --set, stages=1, --set, hours=24]
