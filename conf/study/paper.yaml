# @package _global_
# Every method on the paper's ten data sets, each with the same tuning budget.
defaults:
  - override /sweep: quick

repeats: 10
tuning:
  budget: 6
tracking:
  experiment: study-paper

hydra:
  sweeper:
    params:
      # The slowest first, so that parallel workers end together.
      dataset: corel5k,social,slashdot,reference,science,entertainment,education,image,yeast,genbase
      solver: grroor,grroor_paper,grroor_best,rfs,pmu,fimf,mifs,scls,mcls,mfs_mcdm,grro,scmfs,mdfs,llsf,forward_ls,forest,random
