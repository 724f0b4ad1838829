# Multivariate mutual information (Lee and Kim, 2013).
name: pmu
_target_: grroor.selectors.pmu.PMU
n_bins: 3
binning: frequency # frequency | width
max_steps: 2000 # features chosen one by one

grid:
  n_bins: [2, 3, 5]
  binning: [frequency, width]
