# Yardstick: a random forest's impurity importances.
name: forest
_target_: grroor.selectors.forest.ForestImportances
n_trees: 100
min_samples_leaf: 5
