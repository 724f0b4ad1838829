# Yardstick: add the column that most lowers the labels' squared residual.
name: forward_ls
_target_: grroor.selectors.forward_ls.ForwardLS
max_steps: 2000 # features chosen one by one
