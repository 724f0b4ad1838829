"""What every layer needs: array checks, the cache, numba decorators, memory and threads."""
