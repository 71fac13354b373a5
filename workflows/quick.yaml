# Each study and each rule once, at its smallest size. It checks an installation; its figures mean nothing.
output: results/quick

tables:
  longdong:
    table-1: [longdong_cases.py, --cases, 1, --stages, 1, --hours, 24]
  ieee39:
    attitudes: [siting_attitudes.py, --scenarios, 1, --attitudes, expected, --buses, 33, --gap, 0.05]
  industrial:
    without-hydrogen: [industrial_studies.py, without-hydrogen, --hours, 24, --gap, 0.05]

reports:
  ieee118:
    base: [--set, stages=2, --set, commitment=none, --set, storage=false, --method, direct]
  tieline:
    base: [--set, hours=24, --set, search=null, --method, direct]

carbon_sweep: [--over, carbon.reduction.last=100 %, --over, case=1, --set, stages=1, --set, hours=24]
