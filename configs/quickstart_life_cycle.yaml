# The recommended method on realistic claims: reported late, paid in lumps, closed and reopened.
#   icr run configs/quickstart_life_cycle.yaml
name: life_cycle
seed: 1
data:
  simulator: {name: life_cycle}   # about 4,000 liability claims of 2010 to 2019
valuation: [2018, 2019]           # two year ends, so that the report shows the movement between them
methods:
  - {method: mack, name: paid}
  - {method: mack, name: incurred, basis: incurred}
  - auto                          # a reserve for every claim, IBNR, cash flows and a range
