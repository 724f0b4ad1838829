# Robust sparse regression that fills in unknown labels (Zhu et al.).
name: mlmlfs
_target_: grroor.selectors.mlmlfs.MLMLFS
alpha: 0.1 # graph smoothness
gamma: 6.0 # row sparsity
p: 1.0 # the exponent of the l2,p penalty
n_neighbors: 5
max_iter: 300
tol: 1.0e-5

grid:
  alpha: [0.01, 0.1]
  gamma: [1.0, 3.0, 6.0]
