# Qiu (2019), section 4.2.1: every learner, at its defaults, on a simulated sample.
# For another one:  --set data.simulator.sample=4   With more noise:  --set data.simulator.noise=0.02
name: qiu_samples
seed: 1
data:
  simulator: {name: frank_copula, sample: "5"}
methods:
  - chain_ladder
  - odp
  - {method: modified_cascade, name: forest, learner: random_forest, draws: 0}
  - {method: cascade, name: network, learner: mlp, draws: 0}
  - {method: cascade, name: extra_trees, learner: extra_trees, draws: 0}
  - {method: cascade, name: xgboost, learner: xgboost, draws: 0}
  - {method: cascade, name: svm, learner: svm, draws: 0}
  - {method: cascade, name: glm, learner: glm, draws: 0}
