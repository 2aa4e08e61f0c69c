"""The strict project config."""
