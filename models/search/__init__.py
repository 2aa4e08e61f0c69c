"""Local search over deployments, given a function that scores one."""
