"""One Prefect task per step, each thin over plain functions."""
