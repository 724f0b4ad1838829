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
      dataset: yeast,genbase,image,slashdot,education,entertainment,reference,science,social,corel5k
      solver: grroor,grroor_paper,grroor_best,rfs,pmu,fimf,mifs,scls,mcls,mfs_mcdm,grro,scmfs,mdfs,llsf,forward_ls,random
