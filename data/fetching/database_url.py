"""A database's URL: read from the config or the environment, and shown without its credentials."""

import re
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa
from sqlalchemy import exc

from ..errors import InputError
from ..urls import from_environment, redact

REFUSED = r"(?i)password|authentication|login failed|access denied|pg_hba|does not exist|unknown database"
"""What servers say when they are up, and will not let this user in."""
_PACKAGES = {"psycopg": '"emsplan[postgres]"', "MySQLdb": "mysqlclient", "mysql": "mysql-connector-python"}


def read_url(setting: str, origin: str, base: Path, *, must_exist: bool = True) -> sa.URL:
    """`origin` is its config key. Messages never quote the text, which may be too malformed to redact."""
    text = from_environment(setting, origin)
    if text != setting:
        origin = f"{origin} ({setting})"
    # SQLAlchemy takes what follows an "@" for the host, even in the query.
    if in_query := re.match(r"\w[\w+]*://(?:[^@/]*@)?[^@/:]*(?::\d+)?(?:/[^@?]*)?\?\w+=", text):
        text = in_query[0] + text[in_query.end() :].replace("@", "%40")
    try:
        url = None if re.search(r"://[^:/]*:[^@]*@.*@", text) else sa.make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None:
        raise InputError(
            f"{origin} is not a URL like postgresql://user:password@host/name. Percent-encode any special "
            "characters in the password, such as %40 for @."
        )
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    return _beside_config(url, origin, base, must_exist) if url.get_backend_name() == "sqlite" else url


def _beside_config(url: sa.URL, origin: str, base: Path, must_exist: bool) -> sa.URL:
    name = url.database or ""
    is_uri = name.startswith("file:") and "uri" in url.query
    path = base / (unquote(re.sub("^file:(//(?=/))?", "", name)) if is_uri else name)
    if must_exist and not path.is_file():
        raise InputError(f"{origin}: there is no file {path}. Paths are relative to the config file.")
    return url.set(database=path.absolute().as_uri() if is_uri else str(path))


def address_of(url: sa.URL) -> sa.URL:
    """Where the database is, which the URL's query may say, and nothing of who asks."""
    given = {name.lower(): values[0] for name, values in url.normalized_query.items()}
    for part in re.split(r";(?![^{]*\})", given.get("odbc_connect", "")):
        name, _, value = part.partition("=")
        given[name.strip().lower()] = value.strip()

    def first(*names: str) -> str | None:
        return next((given[name] for name in names if given.get(name)), None)

    port = first("port") or ""
    return sa.URL.create(
        url.get_backend_name(),
        host=url.host or first("host", "hostaddr", "server", "unix_socket", "service", "dsn"),
        port=url.port or (int(port) if port.isdecimal() else None),
        database=url.database or first("dbname", "database", "service_name"),
    )


def cause_of(error: Exception, url: sa.URL) -> str:
    """The first line of what the driver said, without the password."""
    cause = str(getattr(error, "orig", None) or error)
    for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
        cause = cause.replace(secret, "***")
    return redact(cause.strip().partition("\n")[0]).rstrip(".")


def open_engine(url: sa.URL, label: str, timeout_s: float) -> sa.Engine:
    seconds, options = max(2, round(timeout_s)), dict[str, object]()
    if url.drivername.startswith("postgresql+psycopg"):
        # Probes notice a peer that vanished without closing the connection.
        options = {"connect_timeout": seconds, "keepalives_idle": seconds, "keepalives_interval": 10}
        options["client_encoding"] = "utf8"  # a SQL_ASCII database would give bytes
    elif url.drivername.endswith(("pymysql", "mysqldb")):
        options = {"connect_timeout": seconds}
    try:
        return sa.create_engine(
            url, poolclass=sa.NullPool, connect_args={k: v for k, v in options.items() if k not in url.query}
        )
    except ImportError as error:
        module = (error.name or url.get_driver_name()).partition(".")[0]
        package = _PACKAGES.get(module, module)
        raise InputError(f"{label}: the database's driver is missing. Run: pip install {package}") from None
    except (exc.ArgumentError, ValueError, TypeError):
        raise InputError(
            f'{label}: SQLAlchemy does not know "{url.drivername}", or an option in the URL. Correct the URL, or '
            "install that dialect."
        ) from None
