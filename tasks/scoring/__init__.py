"""Scores deployments and checks the simulator. Only this folder replays the held-out days."""
