# Non-negative factorisation shared by features and labels (Hu et al., 2020).
name: scmfs
_target_: grroor.selectors.scmfs.SCMFS
alpha: 0.1 # feature reconstruction
beta: 0.1 # label reconstruction
gamma: 0.1 # row sparsity
n_components: null # null for one per label, up to 40
max_iter: 1000
tol: 1.0e-4

grid:
  alpha: [0.01, 0.1]
  beta: [0.1, 1.0]
  gamma: [0.1, 1.0]
