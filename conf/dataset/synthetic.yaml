# Seeded data whose features are named relevant_*, redundant_* and noise_*.
name: synthetic
source: synthetic
n_rows: 1000
n_features: 100
n_labels: 10
n_relevant: 10
n_redundant: 10
density: null # the share of non-zero values in a sparse X; null is dense
label_noise: 0.3
copy_noise: 0.5
seed: 0
