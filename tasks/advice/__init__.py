"""The one recommendation of a run, and the stress tests beside it."""
