# @package _global_
# One search per data set and solver, over the span of the solver's `grid`. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    n_trials: 30
    n_jobs: 2 # trials proposed at a time
    sampler:
      seed: ${tuning.seed}
