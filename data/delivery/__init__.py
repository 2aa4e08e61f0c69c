"""Sends the store's versions on: to a database, or to any file system that fsspec knows."""
