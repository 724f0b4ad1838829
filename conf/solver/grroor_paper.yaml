# The paper's Algorithm 1, with R's negative eigenvalues clipped. See grroor.yaml for the keys.
name: grroor_paper
_target_: grroor.selectors.grroor.GRROOR
alpha: 1.0
lam: 10.0
eta: 10.0
beta: 10.0
n_components: null
scale: null
label_relevance: clipped
score_by: theta
ridge: 0.3
init: random
n_neighbors: 5
sigma2: 1.0
graph: auto
max_iter: 10
tol: 0.0
degree: null
max_pairs: 0
label_weight: 0.0
unknown_labels: recover
max_rows: null
reorient: false
whiten: false
forward_target: latent
row_weight: 0.0
significance: null
copy_threshold: null
density_weight: 0.0

grid:
  lam: [0.1, 10.0, 100.0]
  eta: [0.1, 10.0, 100.0]
  beta: [0.1, 10.0, 100.0]
