# The data set's own test part; if it has none, a stratified share of the rows.
name: holdout
