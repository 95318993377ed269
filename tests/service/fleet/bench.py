"""A fleet on a real state file, driven by hand: no event loop, no broker, and our own clock."""

import json

from millwatch.detectors.errors import InputError
from millwatch.offline.tuning import teach
from millwatch.service.config.load import load_config
from millwatch.service.fleet import commands, periodic
from millwatch.service.fleet.changes import unpack_block
from millwatch.service.fleet.checks import Remarks
from millwatch.service.fleet.feed import Feed
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.learning import queue_shelf
from millwatch.service.fleet.views import view_machine
from millwatch.service.fleet.window import Window
from millwatch.service.schema.checks import CheckQuery
from millwatch.service.store import file
from millwatch.service.store.reader import Reader
from millwatch.service.store.writer import Writer
from millwatch.service.transports.messages import Message
from tests.daemons import START

SOURCE = """[[source]]
url = "mqtt://broker.invalid"
topic = ["plant/{machine}/data", "plant/{machine}/{signal}"]"""


class Bench:
    def __init__(self, folder, text="", window=Window, source=SOURCE):
        folder.mkdir(exist_ok=True)
        self.folder, self.path, self.window = folder, folder / file.FILE_NAME, window
        self.source, self.now, self.lines, self.skipped = source, START + 1e7, [], {}
        file.create(self.path)
        self.writer = Writer(self.path)
        self.state = Reader(file.connect(self.path, "mode=ro"), self.path)
        self.restart(text)

    def restart(self, text=None, at_once=None):
        """As after kill -9: whatever was not committed is gone."""
        self._configure(self.text if text is None else text)
        self.fleet = Fleet(self.config.policies, self.config.tables.limits.machines, self.window())
        self.fleet.batch.values = self.state.values()
        stored = self.state.machines(), self.state.profile, self.state.journal()
        self.fleet.restore(*stored, self.now, at_once)
        self.feed = Feed(
            self.fleet, "s", self.config.connections[0].decoders, self.config.tables.limits
        )
        self.commit()

    def reload(self, text):
        self._configure(text)
        self.fleet.policies = self.config.policies
        for machine in self.fleet.machines.values():
            self.fleet.apply_policy(machine, self.now)
        self.commit()

    def _configure(self, text):
        self.text = text
        (self.folder / "millwatch.toml").write_text(f"{text}\n{self.source}", "utf-8")
        self.config = load_config(self.folder / "millwatch.toml")

    def send(self, messages, commit=True, redelivered=False):
        batch = [
            Message(
                topic, b if isinstance(b, bytes) else json.dumps(b).encode(), False, redelivered
            )
            for topic, b in messages
        ]
        self.feed.take(batch, self.now)
        return self.commit() if commit else None

    def commit(self):
        changes = self.fleet.drain()
        if changes:
            self.writer.commit(changes, self.now)
            self.writer.tidy(changes.journal_start, self.now, self.config.tables.retention)
        self.fleet.committed()
        self.lines += [remark.line for remark in changes.remarks]
        for (_, reason), count in changes.skipped.items():
            self.skipped[reason] = self.skipped.get(reason, 0) + count
        return changes

    def teach(self):
        """Do every fit that is wanted."""
        self.catch_up()
        while request := self.fleet.learning.next():
            stored = self.state.lessons(request.machine, request.lessons)
            lessons = list(map(unpack_block, stored))
            options = self.fleet.machine(request.machine).teaching.options
            try:
                result = teach(lessons, request.ready, options)
            except InputError as error:
                result = str(error)
            self.fleet.deliver_fit(request, result, self.now)
            self.catch_up()

    def catch_up(self):
        for machine in list(self.fleet.learning.behind):
            stored = self.state.lessons(queue_shelf(machine.name), machine.facts.queued)
            self.fleet.catch_up(machine, stored, self.now)
        self.commit()

    def wait(self, seconds, listened=1e9):
        self.now += seconds
        periodic.end_waits(self.fleet, self.now, lambda source: listened)
        for machine in map(self.fleet.find, self.fleet.names):
            self.fleet.attend(machine, self.now)
            periodic.visit(self.fleet, machine, self.now, lambda source: listened)
        self.commit()

    def act(self, name, action):
        commands.act(self.fleet, name, action, self.now)
        self.commit()

    def verdict(self, record, found, cause=None, note=None, **how):
        stored = self.state.check(record.check.id)
        self.fleet.answers.verdict(stored, found, Remarks(cause, note), self.now, **how)
        self.commit()
        return self.state.check(record.check.id)

    def view(self, name):
        return view_machine(self.fleet.machine(name), True, True)

    @property
    def checks(self):
        return list(self.state.checks(CheckQuery(per_page=10**6)).checks)

    @property
    def notices(self):
        return [(notice.kind, notice.machine) for _, notice in self.state.notices(0, 10**6)]

    def rows(self, table):
        return self.state._execute(f"SELECT count(*) FROM {table}").fetchone()[0]
