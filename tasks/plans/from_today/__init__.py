"""The plans that start from today's fleet: `fixed`, `search` and `roster`."""
