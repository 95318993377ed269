import pytest

from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from tests.service.decoders.decoding import T, decode

BAR = [("m", "p", "bar")]


@pytest.mark.parametrize(
    ("payload", "settings", "units"),
    [
        ({"p": 4.2}, {}, []),
        ({"p": {"value": 4.2, "unit": " bar "}, "f": {"value": 1}}, {}, BAR),
        ([{"name": "p", "value": 4.2, "UoM": "bar"}], {}, BAR),
        (
            {"value": 4.2, "unit": "bar"},
            {"topic": "plant/{machine}/{signal}", "at": "plant/m/p"},
            BAR,
        ),
        ({"q1": {"value": 4.2, "unit": "bar"}}, {"rename": {"q1": "p"}}, BAR),
        ({"name": "p", "pv": 4.2, "unit": "bar"}, {"mapping": {"value": "pv"}}, BAR),
        ({"p": 4.2, "f": 1, "in": "bar"}, {"mapping": {"units": {"p*": "in"}}}, BAR),
        ({"p": 4.2, "f": 1, "in": {"p": "bar"}}, {"mapping": {"units": {"*": "in"}}}, BAR),
        (
            {"BMP": {"Temperature": 20, "Humidity": 40}, "TempUnit": "C"},
            {"format": "tasmota", "at": "tele/m/SENSOR"},
            [("m", "BMP.Temperature", "C")],
        ),
        (
            [
                {"bu": "A", "n": "a", "v": 1, "s": 9},
                {"n": "p", "u": "bar", "v": 4},
                {"n": "b", "v": 2},
            ],
            {},
            [("m", "a", "A"), *BAR, ("m", "b", "A")],
        ),
        # Among several values, or where it names the machine, `unit` is no unit of measure.
        ({"p": 4.2, "f": 1, "unit": "north"}, {}, []),
        ({"name": "p", "value": 4, "unit": "u3"}, {"machine": "{unit}", "topic": "plant/#"}, []),
        ({"p": {"value": 4200, "unit": "mbar"}}, {"scale": {"p": 0.001}}, []),
        ({"p": {"value": 4.2, "unit": "bar"}}, {"exclude": "p"}, []),
        *(({"p": {"value": 4.2, "unit": odd}}, {}, []) for odd in ("", "x" * 33, "a\nb", 3, None)),
    ],
)
def test_a_stated_unit_goes_with_its_signal(payload, settings, units):
    assert list(decode(payload, **settings).units) == units


def test_a_sparkplug_birth_states_units_in_either_encoding():
    def metric(name, unit):
        values = [{"type": 3, "int_value": 192}, {"type": 12, "string_value": unit}]
        properties = {"keys": [b"Quality", b"engUnit"], "values": values}
        return {"name": name, "datatype": 10, "double_value": 1, "properties": properties}

    metrics = [metric(b"a", "°C".encode()), metric(b"b", "°C".encode("cp1252")), metric(b"c", b"")]
    birth = payload_class()(timestamp=T * 1000, metrics=metrics).SerializeToString()
    decoded = decode(birth, at="spBv1.0/g/DBIRTH/n/d", format="sparkplug")
    assert decoded.units == [("d", "a", "°C"), ("d", "b", "°C")]
