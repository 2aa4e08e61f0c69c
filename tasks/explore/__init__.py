"""What-ifs on a published version, simulated as a run would simulate them."""
