# Sparse regression onto latent labels (Jian et al., 2016).
name: mifs
_target_: grroor.selectors.mifs.MIFS
alpha: 1.0 # label reconstruction
beta: 0.1 # graph smoothness
gamma: 1.0 # row sparsity
n_components: null # null for 0.3 of the labels
n_neighbors: 5
sigma2: 2.0 # heat-kernel width; null takes it from the data
max_iter: 500
tol: 1.0e-3

grid:
  alpha: [1.0, 10.0]
  gamma: [1.0, 3.0, 10.0]
