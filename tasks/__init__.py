"""The steps of a run, by stage. `docs/architecture.md` gives the order in which the folders may import."""
