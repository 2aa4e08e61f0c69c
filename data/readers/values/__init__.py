"""From cells to text, numbers, times and coordinates."""
