"""Log the runs that wait in an output folder: ``python -m grroor.experiment.upload FOLDER``."""

from grroor.tracking.upload import main

if __name__ == "__main__":
    raise SystemExit(main())
