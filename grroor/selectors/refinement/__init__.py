"""The wrapper stage: reorder the head of a ranking by leave-one-out ML-kNN."""
