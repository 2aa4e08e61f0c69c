"""Today's deployment and its shifts, and other deployments made from it."""
