# Mutual information with interactions among a few labels (Lee and Kim, 2015).
name: fimf
_target_: grroor.selectors.fimf.FIMF
n_paired_labels: 10 # the paper's q
n_bins: 2
binning: frequency # frequency | width

grid:
  n_paired_labels: [2, 5, 10]
  n_bins: [2, 3]
