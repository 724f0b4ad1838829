# @package _global_
# The paper's 9 x 9 x 9 x 5 grid. n_components is 2, or a fraction of the labels.
sweep:
  grids:
    - lam: &weights [0.001, 0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 10.0, 100.0]
      eta: *weights
      beta: *weights
      n_components: [2, 0.25, 0.5, 0.75, 1.0]

hydra:
  mode: MULTIRUN
