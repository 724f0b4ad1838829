# Reorder the head of the solver's ranking by leave-one-out ML-kNN on the training part.
name: mlknn
_target_: grroor.selectors.MLkNNRefiner
