# Laplacian score on a feature and label graph (Huang et al., 2018).
name: mcls
_target_: grroor.selectors.mcls.MCLS
n_neighbors: 5
tol: 1.0e-6 # of the real-valued labels

grid:
  n_neighbors: [3, 5, 7, 10]
