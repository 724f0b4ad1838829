# @package _global_
# The paper's three planes: two weights vary while the third is 100.
sweep:
  grids:
    - lam: &weights [0.001, 0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 10.0, 100.0]
      eta: *weights
      beta: [100.0]
    - { lam: *weights, eta: [100.0], beta: *weights }
    - { lam: [100.0], eta: *weights, beta: *weights }

hydra:
  mode: MULTIRUN
