# One logistic regression per label.
classifier: binary_relevance
