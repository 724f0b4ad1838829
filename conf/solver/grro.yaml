# Global relevance and redundancy (Zhang et al., 2020).
name: grro
_target_: grroor.selectors.grro.GRRO
alpha: 100.0 # feature redundancy
beta: 0.1 # label distance
features_per_label: null # 5 gives GRRO-LS
n_bins: 2
binning: frequency # frequency | width

grid:
  alpha: [1.0, 10.0, 100.0]
  features_per_label: [null, 5]
