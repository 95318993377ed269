"""Seeded streams of messages that are mostly plain, and now and then odd in one way or another."""

import json

from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from tests.service.decoders.decoding import T

NAMES = ["a", "b", "c", "d", "e", "speed"]
ODD_NAMES = ["", "value", "Quality", "bdSeq", "a.0", "last_service", "x" * 300, "a\tb", "é", "time"]
ODD_VALUES = [
    None,
    True,
    "ON",
    "run",
    "12",
    "0012",
    "0.5",
    "",
    1e38,
    -127,
    T,
    10**10,
    [1, 2],
    {"a": 1},
]
ODD_TIMES = [None, 0, 5, T, T * 10**9, T * 1000 + 1, T * 2000, "2026-03-13T08:00:00Z", "x", True]
OPTIONS = [
    *[{}] * 6,
    {"exclude": ["a", "*.a", "b"]},
    {"include": ["*c", "*.0"]},
    {"scale": {"*a": 2}},
    {"rename": {"a": "b", "drive.a": "drive.b"}},
    {"missing": [-127, "ON"]},
    {"hex": ["*b"]},
    {"text_signal": ["*"]},
    {"machine": "fixed"},
    {"machine": ["{fields.a}", "{tags.line}", "{node}/{device}", "{id}"]},
    {"signal": "x.{key}"},
    {"split": "{machine}.{signal...}"},
    {"topic": "{machine}/#"},
    {"curves": {"a": {}}},
    {"limits": {"payload_parts": 300}},
    {"limits": {"payload_parts": 2200}},
    {"limits": {"nesting": 2}},
    {"limits": {"name_length": 8}},
]
MAPPINGS = [{"good": [192, True]}, {"ignore": "*a"}, {"time": "timestamp"}, {"quality": "ok"}]


class Stream:
    def __init__(self, dice):
        self.dice, self.oddness = dice, dice.choice([0, 0.01, 0.03, 0.1])
        self.format = dice.choice(["kepware", "influx", "sparkplug"])
        self.settings = {"format": dice.choice([self.format, "auto"]), "topic": "#"}
        self.settings |= dice.choice(OPTIONS) | dice.choice(OPTIONS)
        if self.format == "sparkplug":
            self.settings["rebirth"] = dice.random() < 0.5
        elif self.settings["format"] != "auto" and dice.random() < 0.2:
            self.settings["mapping"] = dice.choice(MAPPINGS)
        self.types = [dice.choice([9, 9, 10, 3, 4, 11]) for _ in NAMES]
        self.types = dice.choice([self.types, [9] * len(NAMES), [10] * len(NAMES)])
        self.by_name, self.count = dice.random() < 0.3, 0

    def odd(self, usual, others):
        return self.dice.choice(others) if self.dice.random() < self.oddness else usual

    def message(self):
        """A topic, a payload, and whether it is retained."""
        dice = self.dice
        self.count += 1
        topic, payload = getattr(self, self.format)(dice.sample(NAMES, dice.randint(1, 5)))
        if self.odd(False, [True]):
            at = dice.randrange(len(payload) + 1)
            patch = dice.choice([dice.randbytes(1), payload[max(at - dice.randint(1, 9), 0) : at]])
            payload = payload[:at] + patch + payload[at + dice.randint(0, 1) :]
        return topic, payload, self.odd(False, [True])

    def number(self):
        return self.dice.choice([round(self.dice.gauss(0, 50), 3), self.dice.randint(-9, 900)])

    def time(self):
        return (T + self.count // 2 + self.dice.choice([0, 0, 0, 0, -1])) * 1000

    def kepware(self, names):
        tags = []
        for name in names:
            machine = self.dice.choice(["line.m", "line.m", "line.n"])
            tag = {
                "id": self.odd(f"{machine}.{self.odd(name, NAMES + ODD_NAMES)}", [name, 7, None]),
                "v": self.odd(self.number(), ODD_VALUES),
                "q": self.odd(True, [False, 1, 192, 0, "good", None, {}]),
                "t": self.odd(self.time(), ODD_TIMES),
            }
            tag |= self.odd({}, [{"unit": "bar"}, {"machine": "x"}, {"name": "y"}])
            tag.pop(self.odd("", ["id", "v", "q", "t"]), None)
            tags.append(self.odd(tag, [[tag], 3]))
        document = {
            "timestamp": self.odd(self.time(), ODD_TIMES),
            "values": self.odd(tags, [[], 1]),
        }
        document |= self.odd({}, [{"machine": "x"}, {"q": False}, {"ok": False}, {"t": 1}])
        return self.odd("gate/way", ["other/x"]), json.dumps(document).encode()

    def influx(self, names):
        odd = [
            "-0",
            "-0.0",
            "1e5",
            "1.5e-3",
            "t",
            "true",
            '"run"',
            '"a,b=1"',
            "007",
            "+1",
            "9" * 20,
        ]
        lines = []
        for _ in range(self.dice.choice([1, 1, 2, 4])):
            values = (self.odd(self.number(), [*odd, "3i", "1.5i", T, -127]) for _ in names)
            keys = (self.odd(name, [*NAMES, *ODD_NAMES, "a\\ b", "a\\=1"]) for name in names)
            head = self.dice.choice(["drive", "drive", "pump"]) + self.odd(
                self.dice.choice([",machine=m", ",machine=n,line=1"]),
                ["", ",machine=m,phase=2", ",machine=m\\ 1", ",machine=", ",line=2"],
            )
            fields = ",".join(f"{key}={value}" for key, value in zip(keys, values, strict=True))
            time = self.odd(f" {self.time()}", ["", " 5", f" {T}.5", f" {T * 2000}", " x"])
            lines.append(self.odd(f"{head} {fields}{time}", ["# remark", "", "junk"]))
            names = self.dice.sample(NAMES, self.dice.randint(1, 3))
        return self.odd("gate/way", ["other/x"]), "\n".join(lines).encode()

    def sparkplug(self, names):
        kind = "DBIRTH" if self.count < 3 else self.odd("DDATA", ["DBIRTH", "DDEATH", "DCMD"])
        payload = payload_class()(timestamp=self.odd(self.time(), [None, 0]), seq=self.count % 256)
        timed = self.dice.random() < 0.7
        for name in NAMES if kind == "DBIRTH" else names:
            alias = NAMES.index(name)
            datatype = self.odd(self.types[alias], [0, 1, 9, 10, 12, 13, 30])
            metric = {"alias": self.odd(alias, [None, 99]), **self.sparkplug_value(datatype)}
            if self.odd(kind == "DBIRTH" or self.by_name, [True, False]):
                metric |= {"name": self.odd(name, ODD_NAMES).encode(), "datatype": datatype}
            if self.odd(timed, [True, False]):
                metric["timestamp"] = self.odd(self.time(), [0, 5, T, T * 2000])
            flags = [{flag: on} for flag in ("is_null", "is_historical") for on in (True, False)]
            properties = [
                {"properties": {"keys": [key], "values": [value]}}
                for key, value in (
                    (b"Quality", {"int_value": 192}),
                    (b"Quality", {"int_value": 0}),
                    (b"engUnit", {"string_value": b"bar"}),
                )
            ]
            payload.metrics.add(**metric, **self.odd({}, flags + properties))
        sender = self.odd(f"node/{'mn'[self.count % 2]}", ["other/m", "node/new", "node"])
        return f"spBv1.0/g/{kind}/{sender}", payload.SerializeToString()

    def sparkplug_value(self, datatype):
        number = self.odd(self.number(), [float("nan"), 3e38, T, -127, -0.0, 1e-42])
        whole = int(number) if abs(number) < 2**31 else 0
        usual = {
            4: {"long_value": whole % 2**64},
            9: {"float_value": number},
            10: {"double_value": number},
            11: {"boolean_value": number > 0},
            12: {"string_value": self.dice.choice([b"ON", b"0012", b"\xff"])},
            30: {"bytes_value": bytes(4)},
        }.get(datatype, {"int_value": whole % 2**32})
        return self.odd(usual, [{}, {"template_value": {"metrics": [{"name": b"x", **usual}]}}])
