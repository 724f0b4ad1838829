# The ranking is then of principal components, not of the original features.
name: pca
