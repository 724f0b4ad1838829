# @package _global_
# Quality against the share of training labels hidden from the selector, at default settings.
tracking:
  experiment: study-missing-labels

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      # The slowest first, so that parallel workers end together.
      dataset: corel5k,social,slashdot,reference,science,entertainment,education,image,yeast,genbase
      dataset.hide_labels: 0.0,0.25,0.5,0.8
      solver: grroor,grroor_zeros,mlmlfs,glocal
