"""Rank features from a checkout; the installed `grroor` command is the same."""

from grroor.experiment.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
