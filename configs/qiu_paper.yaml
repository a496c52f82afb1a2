# The network and the forest as in Qiu (2019), listings 4.3 and 4.4.
# The forest grows 95,000 trees, which takes ten minutes or more. These settings suit the simulated
# samples only: on skewed real amounts they fail, as docs/studies/qiu.md shows.
name: qiu_paper
seed: 1
data:
  simulator: {name: frank_copula, sample: "5"}
methods:
  - chain_ladder
  - method: cascade
    name: paper_network
    learner: mlp
    learner_params: {hidden: 2, activation: sigmoid, output: sigmoid, solver: scg, epochs: 100, penalty: 0}
    rehearse: false          # train on observed cells alone
    inputs: [paid]
    target: cumulative
    history: null            # every earlier age is an input
    half_life: null
    balance: false
    min_claims: 1
    ibnr: false
    draws: 0
  - method: modified_cascade
    name: paper_forest
    learner: random_forest
    # R's randomForest splits any node of more than five rows, even into a leaf of one.
    learner_params: {trees: 500, max_features: 3, min_leaf: 1, min_split: 6, max_rows: null}
    chained: true            # one forest for each cell
    inputs: [paid]
    target: cumulative
    history: null
    half_life: null
    balance: false
    min_claims: 1
    ibnr: false
    draws: 0
