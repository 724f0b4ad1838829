# Joint l2,1 loss and penalty (Nie et al., 2010).
name: rfs
_target_: grroor.selectors.rfs.RFS
gamma: 1.0 # row sparsity
fit_intercept: false
max_iter: 1000
tol: 1.0e-6

grid:
  gamma: [1.0, 10.0, 30.0]
  fit_intercept: [false, true]
