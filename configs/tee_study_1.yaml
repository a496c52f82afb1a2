# Tee (2017), simulation study I: how finely should a triangle of claim counts be cut?
# Poisson arrivals and a long exponential report delay. For a quick look: --set replications=50
name: tee_study_1
seed: 1
data:
  simulator:
    name: poisson
    start: 1998-01-01
    end: 2002-12-31
    claims_per_month: 3000
    reported_within: {1825: 0.95}   # 95% within the five years
    max_delay: 1825                 # the thesis counts no later claim: its horizon is the daily square
  grain: month
replications: 2000
detailed_replications: 1            # origins.csv and cash_flows.csv for the first only
methods:
  - {method: chain_ladder, name: daily, basis: reported_count, grain: day}
  - {method: chain_ladder, name: monthly, basis: reported_count}
  - {method: chain_ladder, name: quarterly, basis: reported_count, grain: quarter}
  - {method: chain_ladder, name: yearly, basis: reported_count, grain: year}
  # Bandwidths cross-validated in each replication, and then the thesis's own, in months.
  - {method: continuous_chain_ladder, name: continuous, basis: reported_count, draws: 0}
  - {method: continuous_chain_ladder, name: continuous_fixed, basis: reported_count, draws: 0, bandwidths: [3.5, 8]}
