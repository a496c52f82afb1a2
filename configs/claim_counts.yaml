# Numbers of claims, not amounts: how many are still to be reported, and to be closed?
# For your own book, replace the simulator by a path and columns (see `icr init FILE`).
name: claim_counts
seed: 1
data:
  simulator: {name: life_cycle}
  grain: quarter
methods:
  # Any triangle method takes a count as its basis, and any entry may have a grain of its own.
  - {method: chain_ladder, name: reported_by_day, basis: reported_count, grain: day}
  - {method: chain_ladder, name: reported_by_month, basis: reported_count, grain: month}
  - {method: odp, name: reported_by_quarter, basis: reported_count}
  - {method: mack, name: reported_by_year, basis: reported_count, grain: year}
  - {method: continuous_chain_ladder, name: reported_continuous, basis: reported_count}
  # Its table `simulator` holds a data.simulator entry that draws books like this one.
  - {method: cox_counts, name: reported_cox}
  - {method: chain_ladder, name: closed_by_quarter, basis: closed_count}
