# Real claims with one row each: Australian bodily injury (de Jong and Heller 2008, through CASdatasets).
# The file holds only claims that were settled by March 1999, so it shows reading and running, not accuracy.
name: ausautobi
seed: 1
data:
  path: ../../shared/data/ausautobi.csv.gz
  cumulative: false
  grain: quarter
  origins: [1993-07-01, 1997-06-30]
  columns:
    claim: ClaimNo
    origin: AccDate
    reported: ReportDate
    closed: FinDate          # the one payment is made on this date
    paid: AggClaim
    features: [InjType1, InjNb, Legal]
valuation: 1997-06-30
methods:
  - chain_ladder
  - {method: modified_cascade, name: forest, learner: random_forest, draws: 0}
  - {method: cascade, name: network, learner: mlp, draws: 0}
  - {method: cascade, name: extra_trees, learner: extra_trees, draws: 0}
  - {method: cascade, name: xgboost, learner: xgboost, draws: 0}
  - {method: cascade, name: svm, learner: svm, draws: 0}
  - {method: cascade, name: glm, learner: glm, draws: 0}
