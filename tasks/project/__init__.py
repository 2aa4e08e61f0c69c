"""A checked project, and what it takes from its earlier versions."""
