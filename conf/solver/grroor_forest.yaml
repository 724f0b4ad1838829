# The recommended configuration for tree models. See grroor.yaml for the keys.
defaults:
  - grroor
  - _self_

name: grroor_forest
label_weight: 0.5
density_weight: 0.75

grid:
  label_weight: [0.25, 0.5, 1.0]
  density_weight: [0.25, 0.75]
