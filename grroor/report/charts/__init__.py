"""The figures, drawn from plain numbers and names."""
