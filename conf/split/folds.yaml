# Rank on all rows; the metrics come from refitting in stratified folds.
name: folds
