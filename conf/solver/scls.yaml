# Relevance discounted by redundancy (Lee and Kim, 2017).
name: scls
_target_: grroor.selectors.scls.SCLS
n_bins: 3
binning: frequency # frequency | width
max_steps: 2000 # features chosen one by one

grid:
  n_bins: [2, 3, 5]
  binning: [frequency, width]
