"""The daemon's CPU for each OPC UA value, beside asyncua's own subscriber that only counts them.

python -m benchmarks.opcua [MACHINES [SECONDS]]
"""

import subprocess
import sys
import time
from datetime import UTC, datetime

import psutil
from asyncua import ua

from benchmarks.rig import SIGNALS, Works, cpu_seconds, scratch, total_readings
from tests.daemons import Daemon
from tests.devices import OpcUa

PEER = """
import asyncio, logging, sys
from asyncua import Client

logging.disable()

class Counter:
    count = 0
    def datachange_notification(self, node, value, data):
        self.count += 1

async def main():
    async with Client(sys.argv[1], timeout=60, watchdog_intervall=60) as client:
        machines = await client.get_node("ns=2;s=Plant").get_children()
        nodes = [node for machine in machines for node in await machine.get_children()]
        subscription = await client.create_subscription(1000, counter := Counter())
        await subscription.subscribe_data_change(nodes, queuesize=1000)
        print(flush=True)
        await asyncio.to_thread(input)
        print(counter.count - len(nodes), flush=True)

asyncio.run(main())
"""


def write(server, rows):
    """Each variable changes once a second. Gives the changes made in a second.

    They go straight into the subscription's queue, since asyncua's server cannot write so many.
    Both subscribers monitor the variables in the order in which they were added.
    """
    [subscription] = server.server.iserver.subscription_service.subscriptions.values()
    items = subscription.monitored_item_srv._monitored_items

    async def change(values):
        now = datetime.now(UTC)
        for (number, item), value in zip(items.items(), values, strict=True):
            data = ua.DataValue(ua.Variant(value, ua.VariantType.Double), SourceTimestamp=now)
            told = ua.MonitoredItemNotification(item.client_handle, data)
            await subscription.enqueue_datachange_event(number, told, 0)

    began = time.time()
    for tick, row in enumerate(rows):
        time.sleep(max(0, began + tick - time.time()))
        server.call(change(row.ravel().tolist()))
    return rows.size / max(time.time() - began, len(rows))


def cost(pid, server, rows):
    process = psutil.Process(pid)
    before = cpu_seconds(process)
    rate = write(server, rows)
    time.sleep(2)  # for the last report
    return 1e6 * (cpu_seconds(process) - before) / rows.size, rate


def main(machines=625, seconds=30):
    with scratch() as folder, OpcUa() as server:
        works = Works(folder)
        rows = works.rows(machines, 0, 2 * seconds + 6)
        paths = [f"Plant/m{machine}/{name}" for machine in range(machines) for name in SIGNALS]
        server.set(dict(zip(paths, rows[0].ravel().tolist(), strict=True)))
        table = f'[[source]]\nurl = "{server.url}"\nnodes = "Plant/{{machine}}/{{signal}}"'
        with Daemon(folder, None, f'{table}\ntimeout = "60s"', profile=works.profile) as daemon:
            daemon.start()
            write(server, rows[1:6])
            before = total_readings(daemon)
            ours, rate = cost(daemon.process.pid, server, rows[6 : 6 + seconds])
            taken = total_readings(daemon) - before
            skipped = daemon.metric("millwatch_skipped_total")
            daemon.stop()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", PEER, server.url], **pipes) as peer:
            peer.stdout.readline()
            time.sleep(3)  # for the first values
            theirs, _ = cost(peer.pid, server, rows[6 + seconds :])
            counted = int(peer.communicate("\n")[0])
    print(f"{rows[0].size * seconds:,} changes, made at {rate:,.0f} a second")
    print(f"millwatch: {ours:.0f} us of CPU each, so {1e6 / ours:,.0f} a second on one core")
    print(f"  it committed {taken:,} readings, the held among them, and skipped {skipped:,.0f}")
    print(f"asyncua alone: {theirs:.0f} us each, and counted {counted:,}")
    print(f"ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
