# Tee (2017), simulation study II: the same question on a marked Cox process, whose weekly
# intensity switches between two states, with short delays. For a quick look: --set replications=50
name: tee_study_2
seed: 1
data:
  simulator:
    name: marked_cox                # its weekdays and delays are the thesis's by default
    start: 1998-01-01
    end: 2002-12-31
    shapes: [49, 64]
    scale: 0.00003204
    exposure: 500000
    transitions: [[0.986, 0.014], [0.007, 0.993]]
    initial: [1, 0]
  grain: month
replications: 2000
detailed_replications: 1            # origins.csv and cash_flows.csv for the first only
methods:
  - {method: chain_ladder, name: daily, basis: reported_count, grain: day}
  - {method: chain_ladder, name: monthly, basis: reported_count}
  - {method: chain_ladder, name: quarterly, basis: reported_count, grain: quarter}
  - {method: chain_ladder, name: yearly, basis: reported_count, grain: year}
  # Bandwidths cross-validated in each replication, and then the thesis's first pair, in months.
  - {method: continuous_chain_ladder, name: continuous, basis: reported_count, draws: 0}
  - {method: continuous_chain_ladder, name: continuous_fixed, basis: reported_count, draws: 0, bandwidths: [1.2, 0.7]}
