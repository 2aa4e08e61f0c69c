"""One file of the log, read by itself into typed rows."""
