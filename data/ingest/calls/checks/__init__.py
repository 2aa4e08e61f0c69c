"""What only the whole log can show."""
