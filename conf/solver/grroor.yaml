# GRROOR with the remedies of docs/method.md.
name: grroor
_target_: grroor.selectors.grroor.GRROOR
alpha: 1.0 # label reconstruction
lam: 1.0 # feature redundancy
eta: 1.0 # graph smoothness
beta: 10.0 # label relevance
n_components: null # c: a count, a fraction of the labels, or null for half of them within 2..40
scale: 2.0 # column length in units of |HY|; null keeps the columns as given
label_relevance: floored # floored | clipped | indefinite | similarity
score_by: coefficients # coefficients | theta | forward
ridge: 0.3 # the penalty of score_by=forward
init: spectral # spectral | random
n_neighbors: 5
sigma2: null # heat-kernel width; null takes it from the data
graph: auto # auto | exact | approximate; auto is exact up to 20,000 rows
max_iter: 30
tol: 1.0e-3

grid:
  scale: [0.5, 1.0, 1.5, 2.0, 3.0]
  eta: [0.1, 1.0]
  beta: [1.0, 10.0, 100.0]
