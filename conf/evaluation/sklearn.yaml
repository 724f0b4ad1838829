# Any scikit-learn classifier: change `_target_`, and add its arguments. See docs/evaluation.md.
classifier:
  _target_: sklearn.linear_model.LogisticRegression
