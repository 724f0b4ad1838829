app_name: grroor
header: "grroor ranks the features of multi-label data, and logs each run to MLflow."
footer: "--hydra-help lists Hydra's own options."
template: |
  ${hydra.help.header}

    grroor dataset=yeast solver.lam=10
    grroor dataset=file dataset.path=my.csv 'dataset.labels=[spam,urgent]'
    grroor -m dataset=yeast,image solver=grroor,scls
    grroor -m sweep=quick dataset=yeast

  == Groups: choose with GROUP=OPTION ==

  $APP_CONFIG_GROUPS
  == Settings: change with KEY=VALUE, as in solver.lam=10 ==

  $CONFIG
  ${hydra.help.footer}
