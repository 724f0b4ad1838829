# @package _global_
# The `grid` in each solver's own config.
sweep:
  solver_grid: true

hydra:
  mode: MULTIRUN
