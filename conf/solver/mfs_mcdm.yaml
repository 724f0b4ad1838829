# TOPSIS on ridge coefficients (Hashemi et al., 2020).
name: mfs_mcdm
_target_: grroor.selectors.mfs_mcdm.MFSMCDM
lam: 10.0 # ridge penalty
label_weights: none # none (the authors' program) | entropy

grid:
  lam: [3.0, 10.0, 30.0]
  label_weights: [none, entropy]
