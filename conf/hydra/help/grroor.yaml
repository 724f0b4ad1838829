# What --help-all prints.
app_name: grroor
header: "Every setting of grroor. --help has the short form."
footer: "--hydra-help lists Hydra's own options."
template: |
  ${hydra.help.header}

    grroor my.csv --help-all     also lists the settings for reading a file
    grroor dataset=yeast solver.lam=10
    grroor -m dataset=yeast,image solver=grroor,scls
    grroor -m sweep=quick dataset=yeast

  == Groups: choose with GROUP=OPTION ==

  $APP_CONFIG_GROUPS
  == Settings: change with KEY=VALUE, as in solver.lam=10 ==

  $CONFIG
  ${hydra.help.footer}
