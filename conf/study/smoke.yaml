# @package _global_
# A small study that needs no download.
defaults:
  - override /sweep: quick

repeats: 2
tuning:
  budget: 2
  folds: 2
tracking:
  experiment: study-smoke

hydra:
  sweeper:
    params:
      dataset: digits,synthetic
      solver: grroor,scls,forward_ls,random
