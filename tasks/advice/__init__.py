"""Plans that start from today's fleet, and the one recommendation."""
