name: standardize
