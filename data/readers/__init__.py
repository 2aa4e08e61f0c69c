"""The one reading layer: from a file as an agency saved it to text, numbers, times and coordinates."""
