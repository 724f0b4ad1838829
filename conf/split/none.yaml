# Rank on all rows, with no test metrics.
name: none
