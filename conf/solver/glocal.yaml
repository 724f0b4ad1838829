# Known labels factorised under global and local correlation (Zhu, Kwok and Zhou, 2018).
name: glocal
_target_: grroor.selectors.glocal.GLOCAL
alpha: 0.03 # regression onto the latent labels
ridge: 1.0 # the factors' squared lengths
global_weight: 0.01 # label correlation over all rows
local_weight: 0.01 # label correlation within each group
n_components: 20 # at most one per label
n_groups: 4 # k-means groups of rows
fit_intercept: true
max_iter: 500
tol: 1.0e-4

grid:
  alpha: [0.01, 0.03, 0.3]
  ridge: [0.3, 1.0]
