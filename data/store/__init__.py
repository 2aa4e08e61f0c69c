"""The store: immutable versions, the DuckDB file over them, and the cache of finished steps."""
