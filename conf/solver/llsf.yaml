# A lasso per label, coupled by label distance (Huang et al., 2015).
name: llsf
_target_: grroor.selectors.llsf.LLSF
alpha: 0.03125 # label distance
beta: 0.125 # sparsity
normalize_rows: true
max_iter: 5000
tol: 1.0e-9

grid:
  alpha: [0.03125, 0.5]
  beta: [0.125, 0.5, 2.0]
