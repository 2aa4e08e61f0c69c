"""The steps of a run, and the cache that skips the unchanged ones."""
