# Reorder the head of the solver's ranking by leave-one-out ML-kNN on the training part.
# The keys are explained in docs/wrapper.md.
name: mlknn
_target_: grroor.selectors.MLkNNRefiner
n_refined: 50
n_shuffles: 240
by_size: false
window: 8
denoise: 0.6
n_neighbors: 10
max_rows: 5000
shuffle_seed: 0
