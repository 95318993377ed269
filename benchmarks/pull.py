"""The CPU and memory of `pull`, beside a script that asks once and writes the answer as CSV.

python -m benchmarks.pull [ROWS]
"""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from benchmarks.rig import SIGNALS, scratch
from millwatch.offline.text.units import iso_time
from tests.commands import MILLWATCH
from tests.daemons import START
from tests.databases import Influx, Postgres, Prometheus
from tests.devices import OpcUa

PASSWORD = "benchmark"
SERIES = [(f"m{machine}", signal) for machine in range(25) for signal in SIGNALS]
WRITE = "\nimport csv; csv.writer(open('peer.csv', 'w')).writerows(rows)"


def cost(folder, command):
    """Seconds of CPU, and the most resident megabytes."""
    before, resident = sum(os.times()[2:4]), 0
    with subprocess.Popen(command, cwd=folder, env={**os.environ, "SECRET": PASSWORD}) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                resident = max(resident, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.02)
    assert process.returncode == 0
    return sum(os.times()[2:4]) - before, resident / 1e6


def compare(name, folder, ticks, words, peer):
    span = "--since", iso_time(START), "--until", iso_time(START + 15 * ticks)
    cpu, memory = cost(folder, [*MILLWATCH, "pull", *words, *span, "--out", "past.csv"])
    with (folder / "past.csv").open() as file:
        assert sum(1 for _ in file) == 1 + ticks * len(SERIES)
    peer_cpu, peer_memory = cost(folder, [sys.executable, "-c", peer + WRITE])
    print(
        f"{name}: {cpu:.1f} s of CPU ({cpu / peer_cpu:.2f} of the script's), "
        f"{memory:.0f} MB ({memory / peer_memory:.2f} of its {peer_memory:.0f} MB)",
        flush=True,
    )


def readings(ticks):
    for number, (machine, signal) in enumerate(SERIES):
        for tick in range(ticks):
            yield machine, signal, round(START) + 15 * tick, (number + tick * 37 % 1000) / 100


def postgresql(folder, ticks):
    with Postgres(PASSWORD) as server:
        server.execute(
            f"""create table readings as select to_timestamp({START} + 15 * tick) as time,
            'm' || n / 8 as machine, 's' || n % 8 as signal, random() as value
            from generate_series(0, {ticks - 1}) tick, generate_series(0, {len(SERIES) - 1}) n"""
        )
        query = "select * from readings"
        peer = f"""import psycopg
rows = psycopg.connect({server.url!r}, password={PASSWORD!r}).execute({query!r}).fetchall()"""
        words = server.url, "--query", query, "--password-env", "SECRET"
        compare("PostgreSQL", folder, ticks, words, peer)


def influxdb(folder, ticks):
    with Influx(folder, PASSWORD) as server:
        lines = [f"{s},machine={m} value={v} {t}000000000" for m, s, t, v in readings(ticks)]
        for start in range(0, len(lines), 20_000):
            server.write(lines[start : start + 20_000])
        query = "SELECT * FROM /./ GROUP BY *"
        peer = f"""import httpx
answer = httpx.get('http://127.0.0.1:{server.port}/query', auth={server.login}, timeout=600,
    params={{'db': 'plant', 'q': {query!r}}}, trust_env=False).json()['results'][0]['series']
rows = ((s['tags']['machine'], s['name'], *point) for s in answer for point in s['values'])"""
        words = server.url, "--query", query, "--username", "ann", "--password-env", "SECRET"
        compare("InfluxDB", folder, ticks, words, peer)


def prometheus(folder, ticks):
    past = (f'{s}{{machine="{m}"}} {v} {t}' for m, s, t, v in readings(ticks))
    with Prometheus(folder, past=past) as server:
        query = '{machine!=""}'
        peer = f"""import httpx
answer = httpx.get('http://127.0.0.1:{server.port}/api/v1/query', timeout=600, trust_env=False,
    params={{'query': '{query}[10y]'}}).json()['data']['result']
rows = ((*s['metric'].values(), *point) for s in answer for point in s['values'])"""
        compare("Prometheus", folder, ticks, (server.url, "--query", query), peer)


def opcua(folder, ticks):
    with OpcUa() as server:
        for machine, signal in SERIES:
            values = [(tick / 100, START + 15 * tick) for tick in range(ticks)]
            server.keep_history(f"Plant/{machine}/{signal}", values)
        peer = f"""import logging; logging.disable()
from asyncua.sync import Client
with Client({server.url!r}, timeout=600) as client:
    rows = [(m, s, value.SourceTimestamp, value.Value.Value) for m, s in {SERIES}
        for value in client.get_node(f'ns=2;s=Plant/{{m}}/{{s}}').read_raw_history()]"""
        compare("OPC UA", folder, ticks, (server.url, "--query", "Plant/{machine}/{signal}"), peer)


def main(rows=1_000_000):
    for database in (postgresql, influxdb, prometheus, opcua):
        with scratch() as folder:
            database(folder, rows // len(SERIES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
