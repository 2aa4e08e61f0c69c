"""From the rows of all files to one for each unit sent to each call."""
