"""Debian's Prometheus, InfluxDB and PostgreSQL on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import httpx
import psycopg
import pytest

from tests.servers import Server, debian_program, free_port, wait_until


class Database(Server):
    def __init__(self, folder, scheme):
        super().__init__()
        self.folder, self.url = Path(folder), f"{scheme}://127.0.0.1:{self.port}"
        self.process, self.options = None, {}

    def http(self, method, route, **options):
        url = f"http://127.0.0.1:{self.port}{route}"
        return httpx.request(method, url, timeout=120, trust_env=False, verify=False, **options)

    def start(self):
        log = self.folder / "log"
        with log.open("w") as output:
            self.process = subprocess.Popen(
                self.command, stdout=output, stderr=output, **self.options
            )

        def ready():
            assert self.process.poll() is None, log.read_text()
            with suppress(httpx.TransportError, psycopg.OperationalError):
                return self.is_ready()

        wait_until(ready, 120, self.url)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()


class Prometheus(Database):
    """`past` has lines of OpenMetrics with their times."""

    def __init__(self, folder, *flags, past=()):
        super().__init__(folder, "prometheus")
        settings, data = self.folder / "prometheus.yml", self.folder / "data"
        settings.touch()
        if past:
            with (self.folder / "past").open("w") as file:
                file.writelines(f"{line}\n" for line in past)
                file.write("# EOF\n")
            promtool = debian_program("promtool", "prometheus")
            fill = "tsdb", "create-blocks-from", "--max-block-duration=1000h", "openmetrics"
            subprocess.run([promtool, *fill, file.name, data], check=True, capture_output=True)
        self.command = [
            debian_program("prometheus"),
            f"--config.file={settings}",
            f"--storage.tsdb.path={data}",
            "--storage.tsdb.retention.time=100y",
            f"--web.listen-address=127.0.0.1:{self.port}",
            *flags,
        ]

    def is_ready(self):
        return self.http("GET", "/-/ready").status_code in (200, 400)  # which it says to no TLS


class Influx(Database):
    """It has the database `plant`, and wants the login ann with `password`."""

    def __init__(self, folder, password, row_limit=0):
        super().__init__(folder, "influxdb")
        self.login, self.url = ("ann", password), f"{self.url}/plant"
        (self.folder / "influxdb.conf").write_text(
            f"""reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            auth-enabled = true
            max-row-limit = {row_limit}
            """
        )
        self.command = [debian_program("influxd", "influxdb"), "-config", f"{folder}/influxdb.conf"]

    def __enter__(self):
        self.start()
        self.query(f"CREATE USER ann WITH PASSWORD '{self.login[1]}' WITH ALL PRIVILEGES")
        self.query("CREATE DATABASE plant")
        return self

    def is_ready(self):
        return self.http("GET", "/ping").is_success

    def query(self, text):
        asked = {"q": text, "db": "plant"}
        return self.http("POST", "/query", params=asked, auth=self.login).raise_for_status().json()

    def write(self, lines):
        asked, body = {"db": "plant"}, "\n".join(lines).encode()
        self.http("POST", "/write", params=asked, content=body, auth=self.login).raise_for_status()


class Postgres(Database):
    """It wants the login ann with `password`. It will not run as root, so its folder is its own."""

    def __init__(self, password):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
        programs = found[-1] if found else pytest.skip("needs: sudo apt-get install postgresql")
        super().__init__(tempfile.mkdtemp(prefix="postgres-"), "postgresql")
        self.password, self.url = password, f"postgresql://ann@127.0.0.1:{self.port}/postgres"
        (self.folder / "password").write_text(password)
        self.options = {"cwd": self.folder}
        if os.geteuid() == 0:
            self.options["user"] = "nobody"
            shutil.chown(self.folder, "nobody")
        login = "--username=ann", "--pwfile=password", "--auth=scram-sha-256"
        create = [
            programs / "initdb",
            "--no-sync",
            "--encoding=UTF8",
            "--no-locale",
            *login,
            "data",
        ]
        subprocess.run(create, check=True, capture_output=True, **self.options)
        address = "-h", "127.0.0.1", "-p", str(self.port), "-k", ""
        self.command = [programs / "postgres", "-D", "data", "-F", *address]

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def is_ready(self):
        return self.execute("select 1")

    def execute(self, text):
        with psycopg.connect(self.url, password=self.password) as connection:
            cursor = connection.execute(text)
            return cursor.description and cursor.fetchall()
