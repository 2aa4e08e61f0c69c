"""All that could be done for a quicker response, on one scale, and what it costs."""
