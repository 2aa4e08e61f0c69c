"""What makes the models fast: reductions, local search, Lagrangian bounds and set covers."""
