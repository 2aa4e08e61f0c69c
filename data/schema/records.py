"""Tables in which a run records its own checks."""

from .table import Table, count, flag, label, text

TABLES = (
    Table(
        "quality",
        "an expectation's result",
        (
            label("table_name", "The table checked"),
            label("expectation", "The Great Expectations type"),
            text("column_name", "The columns checked"),
            flag("success", "Whether it held"),
            count("unexpected_count", "Rows that broke it"),
            text("detail", "What was expected"),
            text("suite", "The file of one of your own suites; null for emsplan's"),
            text("configuration", "The expectation of such a suite, as JSON"),
        ),
    ),
    Table(
        "warnings",
        "something a planner should know",
        (label("step", "The step that raised it"), label("message", "The warning")),
    ),
)
