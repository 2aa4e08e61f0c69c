"""The store's own record of what it has published, against which its folders are checked."""

from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["ordinary", "backfill", "partial", "draft"]
"""A backfill was run with `--as-of`, and a partial version with `--only`."""


@dataclass
class Entry:
    name: str
    manifest_sha256: str | None = None
    """None for a version that was already damaged when a store of format 1 was migrated."""
    kind: Kind = "ordinary"
    solved: bool = False
    """Whether every plan has a solution."""
    state: Literal["pending", "kept", "pruned"] = "kept"
    """Only a kept version must exist. A pending one is being published."""
    pinned: bool = False

    @classmethod
    def of(cls, name: str, manifest: dict[str, Any], manifest_sha256: str) -> "Entry":
        kind = manifest.get("kind") or kind_of(manifest["config"], list(manifest["plans"]))
        return cls(name, manifest_sha256, kind, not unsolved_plans(manifest))


@dataclass
class History:
    entries: list[Entry] = field(default_factory=list)
    """Oldest first. Pruned versions stay, so that their names are not used again."""
    settled: bool = True
    """False while the DuckDB file may lag behind the entries."""
    database_sha256: str | None = None
    left_out: list[str] = field(default_factory=list)
    """Versions that the DuckDB file lacks, because they were damaged when it was made."""

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "History":
        return cls(**content | {"entries": [Entry(**entry) for entry in content["entries"]]})

    def find(self, name: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.name == name), None)

    def kept(self, *kinds: Kind) -> list[Entry]:
        return [e for e in self.entries if e.state == "kept" and (not kinds or e.kind in kinds)]

    def latest_name(self) -> str | None:
        """Where `latest` belongs."""
        return next((e.name for e in reversed(self.kept("ordinary", "backfill", "partial"))), None)

    def to_keep(self) -> dict[str, str]:
        """The versions that outlast any pruning, each with the reason."""
        ordinary = self.kept("ordinary")
        reasons = {e.name: "the last with every plan solved" for e in [e for e in ordinary if e.solved][-1:]}
        reasons |= {entry.name: "the last ordinary version" for entry in ordinary[-1:]}
        reasons |= {entry.name: "pinned" for entry in self.kept() if entry.pinned}
        return reasons | ({latest: "the latest"} if (latest := self.latest_name()) else {})


def kind_of(config: dict[str, Any], plans: list[str]) -> Kind:
    if (config["calls"] or {}).get("as_of"):
        return "backfill"
    return "ordinary" if set(plans) == set(config["plans"]) else "partial"


def unsolved_plans(manifest: dict[str, Any]) -> tuple[str, ...]:
    return tuple(
        name for name, status in manifest["plans"].items() if status in ("infeasible", "no_solution")
    )
