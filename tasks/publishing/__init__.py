"""The version, its summary, its lineage events and its notifications."""
