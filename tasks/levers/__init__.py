"""What else a service could do: each lever is an option, found by the search or read from the log."""
