"""One file per `[plans.*]` model: its parameters, their defaults, and the tables it publishes."""
