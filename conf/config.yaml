# docs/configuration.md describes every key.
defaults:
  - _self_
  - preprocess: none # before dataset, so that a data set can choose another
  - dataset: digits
  - split: holdout
  - solver: grroor
  - refine: none # a wrapper stage behind the solver
  - evaluation: auto # ML-kNN, or boosted trees if a target is a number
  - sweep: null # which settings to try
  - study: null # which data sets and solvers to try them on
  - override hydra/help: grroor
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

seed: 0
repeats: 1 # fit a random method with this many seeds, counting from `seed`
select_on: validation # validation | test: what picks a sweep's winner

dataset:
  feature_groups: null # {name: [columns or globs]}: columns that are kept or dropped together
  hide_labels: 0.0 # the share of the training labels to hide from the selector

preprocess:
  keep: 0.95 # pca: components, as a share of the columns

split:
  test_size: 0.3 # holdout, for data with no test part of its own
  n_folds: 5 # folds
  group: null # a column of your file: rows that share its value stay on one side
  time: null # a column of your file: test on later rows
  seed: 0

evaluation:
  max_features: 50
  sizes: auto # auto | all | ladder | a list: the subset sizes that the classifier is fitted at
  convention: paper # paper | sklearn
  n_neighbors: 10 # ML-kNN
  smoothing: 1.0 # ML-kNN
  max_rows: 20000 # a larger part is sampled; null never samples

selection: # which columns to keep; see docs/selection.md
  size: default # auto | a number | null; default is auto on a file, or for a single run on digits
  always: [] # columns that must be kept; they come first
  classifier: boosted_trees # scores each size
  metric: auto # ROC AUC for labels and classes, R² for numbers, or their mixed score
  tolerance: null # how far the metric may fall short of the best size's; null is 0.005
  label_tolerance: 0.05 # the most ROC AUC that any one label may clearly lose
  folds: 5
  n_repeats: auto # of those folds; auto repeats them where that is cheap
  n_resamples: 10 # rankings behind the stability
  max_rows: auto # a taller table is sampled; null never samples

tuning:
  folds: 3 # of the training part, for val_acr
  classifier: auto # picks winners, whichever classifier then judges them
  budget: null # at most this many points of each grid; null tries all
  seed: 0 # for the folds, and for the points within the budget
  also_validate: false # also score a single run on those folds

sweep:
  grids: [] # each maps solver keys to lists of values
  solver_grid: false # also try the solver's default point and its own `grid`
  jobs: null # how many launcher jobs share the points; null chooses

output:
  top: 10 # columns to print
  reduced: null # write the data reduced to this many features, which count each category
  label_probabilities: false # write the predictions for the unknown training labels
  figures: null # null draws them for a single run, but not in a sweep or beside a file's page

tracking:
  experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,grroor}

cache:
  folder: ${oc.env:GRROOR_CACHE,null} # null is the user's cache folder
  gigabytes: 2.0 # 0 turns the cache off

hydra:
  output_subdir: null # each run writes its own config.yaml
  job:
    name: grroor
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
    subdir: .
