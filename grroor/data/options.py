"""Where pickles of version 0.2 look for the reading options."""

from grroor.io.options import ReadOptions

__all__ = ["ReadOptions"]
