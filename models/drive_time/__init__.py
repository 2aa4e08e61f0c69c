"""How long a drive takes, given its free-flow time, and the fit of that to a log."""
