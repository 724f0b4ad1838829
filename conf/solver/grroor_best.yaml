# The recommended configuration: GRROOR, then a wrapper stage. See docs/wrapper.md.
name: grroor_best
_target_: grroor.selectors.refiner.MLkNNRefiner
selector: # the keys of grroor.yaml
  _target_: grroor.selectors.grroor.GRROOR
  alpha: 1.0
  lam: 1.0
  eta: 0.3
  beta: 10.0
  n_components: null
  scale: 2.0
  label_relevance: floored
  degree: auto
  max_pairs: 32
  label_weight: 0.25
  unknown_labels: recover
  whiten: true
  n_neighbors: 5
  sigma2: null
  graph: auto
  max_rows: 20000
  init: spectral
  reorient: true
  max_iter: 30
  tol: 1.0e-2
  score_by: forward
  forward_target: labels
  row_weight: 0.5
  ridge: auto
  significance: 0.01
  copy_threshold: 0.9
  density_weight: 0.0
n_refined: 50 # subset sizes to optimise for
n_shuffles: 240 # orders tried; time is in proportion
by_size: false # true lets a feature be worth more in small subsets than in large ones
window: 8 # how far the closing search looks ahead
denoise: 0.6 # the weight of predicted labels against the real ones; 0 predicts none
n_neighbors: 10
max_rows: 5000
shuffle_seed: 0
