# Sparse regression onto graph-smoothed labels (Zhang et al., 2019).
name: mdfs
_target_: grroor.selectors.mdfs.MDFS
alpha: 1.0 # regression and label fit
beta: 1.0 # agreement between labels
gamma: 1.0 # row sparsity
n_neighbors: null # null for one fewer than the labels
max_iter: 500
tol: 1.0e-10

grid:
  beta: [0.01, 1.0]
  gamma: [0.3, 1.0, 10.0]
