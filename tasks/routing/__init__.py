"""From places and roads to travel times."""
