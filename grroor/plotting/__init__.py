"""The figures of runs, pages and reports, in one style. They take arrays and names alone."""
