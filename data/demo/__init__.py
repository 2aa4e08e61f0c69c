"""A seeded synthetic city, written as the files that an agency would have."""
