"""What Prefect's UI shows of a run beside its states: its name and its artifacts."""

from uuid import UUID

from prefect import get_run_logger, runtime
from prefect.artifacts import Artifact, MarkdownArtifact, TableArtifact

from ..data.store.layout import Version
from .outage import one_try

_SCORES = [
    "plan",
    "vehicles",
    "mean_response_min",
    "p90_response_min",
    "within_standard",
    "effect_min",
    "effect_low_min",
    "effect_high_min",
]


def name_run(name: str) -> None:
    """The version is known only at the end, so the run is named again then."""
    with one_try() as client:
        client.set_flow_run_name(UUID(runtime.flow_run.id), name)


def show_summary(key: str, summary: str) -> None:
    get_run_logger().info("%s", summary)
    # An indented block is literal text in Markdown, whatever the names in it hold.
    text = "".join(f"    {line}\n" for line in summary.splitlines())
    _create(MarkdownArtifact(markdown=text, key=key, description="Summary of the run"))


def show_scores(version: Version) -> None:
    scores = version.tables().frame("plan_scores", _SCORES)[_SCORES]
    if len(scores):
        rows = scores.sort_values("mean_response_min", kind="stable").round(3).to_dict("records")
        description = f"Simulated scores of {version.name}"
        _create(TableArtifact(table=rows, key="emsplan-scores", description=description))


def _create(artifact: Artifact) -> None:
    with one_try() as client:
        artifact.create(client)  # type: ignore[arg-type]
