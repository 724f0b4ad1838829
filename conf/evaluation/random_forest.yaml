# One forest for all labels, fitted on a ladder of subset sizes. See docs/evaluation.md.
classifier: random_forest
