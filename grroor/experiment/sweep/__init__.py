"""Sweeps: plan the points, share them among workers, pick the winners."""
