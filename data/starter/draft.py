"""A config file in the making."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

_WIDTH = 110


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    _section: str = ""

    def section(self, name: str, note: str = "", *, active: bool = True) -> None:
        self._section = name
        self.lines.append("")
        self.comment(note)
        self.lines.append(f"[{name}]" if active else f"# [{name}]")

    def comment(self, text: str) -> None:
        printable = "".join(character if character.isprintable() else " " for character in text)
        self.lines += [f"# {line}" for line in textwrap.wrap(printable, _WIDTH)]

    def doubt(self, key: str, text: str) -> None:
        self.comment(f"CHECK: {text}")
        self.doubts.append(f"{'.'.join(filter(None, (self._section, key)))}: {text}")

    def set(self, key: str, value: Any, doubt: str = "") -> None:
        if doubt:
            self.doubt(key, doubt)
        self.lines.append(f"{key} = {toml(value)}")

    def offer(self, key: str, value: Any, doubt: str = "") -> None:
        """A line that takes effect once the user removes its `#`."""
        self.set(key, value, doubt)
        self.lines[-1] = f"# {self.lines[-1]}"

    def text(self) -> str:
        return "\n".join(self.lines) + "\n"
