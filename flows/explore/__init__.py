"""The what-if page and its server."""
