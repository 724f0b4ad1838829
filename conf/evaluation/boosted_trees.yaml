# Trees that all targets share, of any kind. See docs/evaluation.md.
classifier: boosted_trees
