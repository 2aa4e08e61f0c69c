"""Tells a URL from a path, reads one from the environment, and takes the credentials out of one."""

import os
import re
from pathlib import Path

from .errors import InputError

_SCHEME = r"[A-Za-z][A-Za-z0-9+._-]+://"
# The first form allows for a password that holds an unescaped "/", "?" or "#".
_USER_INFO = re.compile(r"^(?:[^/?#:@\[]*:(?!\d*(?:[/?#]|$))[^@]*@(?:[^/?#]*@)?|[^/?#]*@)")


def is_url(entry: str) -> bool:
    return bool(re.match(_SCHEME, entry))


def from_environment(setting: str, key: str) -> str:
    """The setting itself, or for `env:NAME` that variable's value."""
    if not setting.startswith("env:"):
        return setting
    variable = setting.removeprefix("env:")
    if not (value := os.environ.get(variable, "").strip()):
        raise InputError(f"{key}: the environment variable {variable} is not set. Set it where emsplan runs.")
    return value


def require_folder(given: str | Path, what: str, remedy: str) -> None:
    """Taken as a path, `s3://plans` would be a local folder named `s3:`. A `Path` has lost one slash already."""
    if scheme := re.match(r"([A-Za-z][\w+.:-]*[\w]):[/\\]", str(given)):
        raise InputError(f"{what} must be a folder on a file system, not a {scheme[1]}:// address. {remedy}")


def redact(text: str) -> str:
    """Strip the user info, query values and fragment from each URL in `text`, and any `password=`."""
    whole = re.match(_SCHEME, text)
    text = re.sub(rf"({_SCHEME})(.*)" if whole else rf"({_SCHEME})([^\s\"']*)", _redacted, text, flags=re.S)
    return re.sub(r"(?i)\b(password|pwd)=(\{[^}]*\}|[^\s;&'\"]+)", r"\1=***", text)


def _redacted(url: re.Match[str]) -> str:
    rest = _USER_INFO.sub("", url[2])
    if "@" in rest and not url[1].lower().startswith("http"):
        return url[1] + "***"  # a database's URL in which the end of the password is in doubt
    address, _, query = rest.partition("#")[0].partition("?")
    fields = [
        field.partition("=")[0] + "=***" if "=" in field.rstrip("=") else "***" for field in query.split("&")
    ]
    return url[1] + address + ("?" + "&".join(fields) if query else "")
