"""Tables in which a run records its own checks."""

from .table import Column, Table, count, label

TABLES = (
    Table(
        "quality",
        "an expectation's result",
        (
            label("table_name", "The table checked"),
            label("expectation", "The Great Expectations type"),
            Column("column_name", "text", "The columns checked"),
            Column("success", "bool", "Whether it held", required=True),
            count("unexpected_count", "Rows that broke it"),
            Column("detail", "text", "What was expected"),
            Column("suite", "text", "The file of one of your own suites; null for emsplan's"),
            Column("configuration", "text", "The expectation of such a suite, as JSON"),
        ),
    ),
    Table(
        "warnings",
        "something a planner should know",
        (label("step", "The step that raised it"), label("message", "The warning")),
    ),
)
