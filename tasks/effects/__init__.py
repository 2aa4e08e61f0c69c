"""What counts as better, and the one way to measure a change."""
