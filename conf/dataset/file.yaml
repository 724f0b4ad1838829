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
  label_kinds: null # such as {stage:classes,age:number}; the kinds are yes_no, classes and number
  positive: [] # what counts as yes in labels such as 1/2 or case/control
  weight: null # the column of sampling weights
  labels_path: null # a second file that holds the labels
  test_labels_path: null
  id: null # the column or columns that identify a row; false joins labels_path by row
  unknown_labels: keep # keep | zero | refuse: for a blank, ? or NA label
  unknown_value: null # 0 for labels written as -1/0/+1; -1 for 0/1 with -1 as unknown
  ignore: [] # columns to leave out
  keep: [] # columns to keep although they look like identifiers or text
  nominal: [] # columns of categories that look like numbers
  missing: null # spellings of a missing value
  format: null
  encoding: null
  delimiter: null
  decimal: null
  header_row: null
  extra_headers: null # rows below the names that are no data, such as questions or units
  totals: drop # drop | keep: rows that look like totals or means
  sheet: null
  tag_separator: null
  xml: null
  variables: []
  transpose: null # features, for a sample in each column
  n_features: null
  time_format: null # of split.time, such as '%d/%m/%Y'
  max_rows: null # read a random sample; null samples only what does not fit in memory
  sample_seed: 0
