# Analytic and simulated ranges on the triangle of Tee (2017), table 2.2.
name: triangle_bootstrap
seed: 1
data:
  sample: tee
methods:
  - mack
  - odp
  - gamma
  - lognormal
  # The defaults: ODP, standardised Pearson residuals, 10,000 draws.
  - bootstrap
  # Tee's table 2.3, first column. The table `bootstrap` counts the negative pseudo-increments.
  - {method: bootstrap, name: tee_ppe, adjustment: none, procedure: ppe, negative_increments: floor}
  - {method: bootstrap, name: bootstrap_gamma, model: gamma, residuals: anscombe, adjustment: zero_corrected}
  - {method: bootstrap, name: bootstrap_lognormal, model: lognormal}
  - {method: bootstrap, name: bootstrap_link_ratios, model: link_ratio}
