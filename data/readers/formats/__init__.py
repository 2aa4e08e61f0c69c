"""From containers and file formats to cells."""
