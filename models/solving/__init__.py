"""The one way to a solver."""
