# Qiu (2019), section 4.2.2: each company's accident year in four lines of Schedule P is one "claim".
# NAIC data, prepared by Glenn Meyers and Peng Shi for the Casualty Actuarial Society.
# The thesis leaves out the rows that never pay; experiments/qiu.py does so before it runs this config.
name: qiu_schedule_p
seed: 1
data:
  path: ../../shared/data/schedule_p/schedule_p_1988_1997.csv.gz
  kind: claims
  cumulative: true
  filter: {LOB: [ppauto, comauto, prodliab, othliab]}
  columns:
    claim: [LOB, GRCODE, AccidentYear]
    origin: AccidentYear
    date: DevelopmentYear
    paid: CumPaidLoss        # the only amount that the thesis reads. For more:  incurred: IncurLoss
valuation: 1997
methods:                     # a row's amounts already hold its late claims, so there is no IBNR to add
  - chain_ladder
  - odp
  - {method: modified_cascade, name: forest, learner: random_forest, ibnr: false, draws: 0}
  - {method: cascade, name: network, learner: mlp, ibnr: false, draws: 0}
  - {method: cascade, name: extra_trees, learner: extra_trees, ibnr: false, draws: 0}
  - {method: cascade, name: xgboost, learner: xgboost, ibnr: false, draws: 0}
  - {method: cascade, name: svm, learner: svm, ibnr: false, draws: 0}
  - {method: cascade, name: glm, learner: glm, ibnr: false, draws: 0}
