"""The calls that a deployment is simulated on: replayed from the log, or drawn."""
