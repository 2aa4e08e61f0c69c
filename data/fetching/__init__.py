"""From a path, URL or database to hashed files on disk."""
