"""What a service does that its log does not record, and the fit of that to the traces which it leaves."""
