"""Today's deployment with its shifts and its history, and other deployments made from it."""
