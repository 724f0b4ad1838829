# ML-kNN, or boosted trees if any target is a number.
classifier: auto
