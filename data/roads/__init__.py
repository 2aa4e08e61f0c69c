"""Road files and downloads, read into the `road_nodes` and `road_edges` tables."""
