"""The rows of a `select`, as the flat JSON that a device might send."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import listed
from millwatch.service.pull.history import Part, Parts, Span
from millwatch.service.pull.statement import one_select
from millwatch.service.settings.credentials import Login
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.servers.records import plain

_CELLS_A_PAGE = 10_000
_PARAMETER = re.compile(r"(?<![:\w\\]):(\w+)(?!:)")  # as SQLAlchemy's `text` finds them
_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


def parse_url(text: str) -> sqlalchemy.URL:
    """No error quotes it, since it may hold a password."""
    try:
        url = sqlalchemy.make_url(text)
        url.get_dialect()
    except (ArgumentError, NoSuchModuleError, ValueError):
        raise InputError(
            "the URL must begin prometheus://, influxdb:// or opc.tcp://, or be SQLAlchemy's for a "
            "database, as in postgresql://USER@HOST/DATABASE"
        ) from None
    if url.password or re.search(r"(?i)\b(password|passwd|pwd)\b", str(dict(url.query))):
        raise InputError("the URL holds a password: use --password-env or --password-file")
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise InputError(f"there is no file {url.database}: an absolute path follows sqlite:////")
    return url


async def fetch(url: sqlalchemy.URL, login: Login, query: str, span: Span) -> Parts:
    """The driver blocks, which is as well: there is nothing else to do meanwhile."""
    statement, password = _statement(query, span), login.read_password()
    try:
        engine = sqlalchemy.create_engine(
            url.set(username=login.username, password=password), poolclass=sqlalchemy.NullPool
        )
        # It is never committed. A cursor on the server keeps the rows there until they are wanted.
        with engine.connect() as connection:
            connection.execution_options(stream_results=True, postgresql_readonly=True)
            result = connection.execute(statement)
            columns, record = list(result.keys()), None
            if len(set(columns)) < len(columns):
                raise InputError(
                    f"two columns of {listed(columns)} have one name: rename one with as"
                )
            for rows in result.partitions(_CELLS_A_PAGE // len(columns) + 1):
                record = record or _recorder(columns, rows)
                yield Part(list(map(record, rows)))
    except ImportError as error:
        package = _PACKAGES.get(error.name or "", error.name or "psycopg[binary]")
        raise InputError(f'this database needs a driver: run pip install "{package}"') from None
    except SQLAlchemyError as error:
        said = (
            str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0]
        )
        said = said.replace(password, "***") if password else said
        raise InputError(f"the database says: {clipped(said, 400)}") from None


def _statement(query: str, span: Span) -> sqlalchemy.TextClause:
    """`:since` and `:until` are bound. Any other colon is the user's own text."""
    query, outline = one_select(query)
    times, used = {"since": span.since or 0, "until": span.until}, set()

    def bind_or_escape(found: re.Match[str]) -> str:
        if found[1] not in times or outline[found.start()] != ":":
            return "\\" + found[0]
        used.add(found[1])
        return found[0]

    text = sqlalchemy.text(_PARAMETER.sub(bind_or_escape, query))
    return text.bindparams(**{name: datetime.fromtimestamp(times[name], UTC) for name in used})


def _recorder(columns: list[str], rows: Sequence[Any]) -> Callable[[Any], dict[str, Any]]:
    """The first column of a date or time type is the time, unless one is called that.
    A null is no reading, as an empty cell of a file is none."""
    dated = [n for n in range(len(columns)) if any(isinstance(row[n], date) for row in rows)]
    names = list(columns)
    if dated and "time" not in map(str.lower, names):
        names[dated[0]] = "time"
    kept = [(n, name) for n, name in enumerate(names) if n not in dated or name.lower() == "time"]
    return lambda row: {name: _cell(row[n]) for n, name in kept if row[n] is not None}


def _cell(value: object) -> object:
    if isinstance(value, float | Decimal):
        return plain(float(value))
    if isinstance(value, date):
        return value.isoformat() + ("" if isinstance(value, datetime) else "T00:00:00")
    return value if isinstance(value, int | str) else str(value)
