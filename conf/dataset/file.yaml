# @package _global_
# Your own file. What is null is found from the file; see docs/data.md.
defaults:
  - override /preprocess: standardize

dataset:
  name: null # in MLflow and reports; null is the file's name
  source: file
  path: null
  test_path: null
  labels: null # names, a glob, a count (negative for the last columns), or a column of tags
  ignore: [] # columns to leave out
  keep: [] # columns to keep although they look like identifiers or text
  nominal: [] # columns of categories that look like numbers
  missing: null # spellings of a missing value
  format: null
  encoding: null
  delimiter: null
  decimal: null
  header_row: null
  sheet: null
  tag_separator: null
  xml: null
  variables: []
  transpose: null
  n_features: null
