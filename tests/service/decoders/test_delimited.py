import pytest

from tests.service.decoders.decoding import T, decode, readings, skips, values

COLUMNS = ["time", "", "flow", "bar"]
READINGS = [("m", "flow", T, 1180.5), ("m", "bar", T, 4.21)]


def lines(text, columns=COLUMNS, **settings):
    return decode(text, format="csv", topic="plant/{machine}/data", columns=columns, **settings)


@pytest.mark.parametrize(
    "text",
    [
        f"{T},x,1180.5,4.21",
        f"{T};x;1180,5;4,21;\r\n",
        f"{T};x;1.180,5;4,210",
        f"{T}\tx\t1180,5\t4,21",
        f"{T} | x | 1180.5 | 4.21",
        f"{T}  x 1180,5 4,21",
        f'{T},"x, y","1,180.5","4,21"',
        f"Time,Note,Flow,Bar\n\n# a remark\n{T},,1180.5,4.21",
    ],
)
def test_line_is_read_with_any_separator_and_decimal_mark(text):
    assert (readings(lines(text)), skips(lines(text))) == (READINGS, [])


def test_first_line_names_the_cells_where_the_settings_do_not():
    assert readings(lines(f"time;flow;bar\n{T};1180,5;4,21", columns=())) == READINGS
    report = f"Pump log\ntime;flow;bar\n;l/min;bar\n{T};1\u00a0180,5;4,21\nTotal;1180,5;4,21"
    assert readings(lines(report, columns=())) == READINGS
    assert skips(lines(f"{T};1180,5;4,21", columns=())) == [(None, "malformed")]


def test_line_with_other_cells_costs_only_itself():
    decoded = lines(f"{T},x,1180,5,4,21\n{T},x,1180.5,4.21\n{T};x;1,2,3,4")
    assert (readings(decoded), skips(decoded)) == (READINGS, [(None, "malformed")] * 2)


@pytest.mark.parametrize("text", [f"{T}\tx\t1,180\t4", f"{T};x;1.180;4,0"])
def test_mark_that_may_be_of_thousands_needs_the_setting(text):
    assert (values(lines(text)), skips(lines(text))) == ({"bar": 4}, [("flow", "ambiguous")])
    assert values(lines(text, decimal="." if "\t" in text else ","))["flow"] == 1180


def test_cells_have_the_usual_parts_or_those_of_a_mapping():
    long = lines(f"{T},flow,2,good\n{T},bar,0,bad", ["time", "tag", "value", "quality"])
    assert (readings(long), skips(long)) == ([("m", "flow", T, 2)], [("bar", "bad_quality")])
    mapped = lines("2026-03-13:08:00:3", ["d", "h", "m", "a"], separator=":", mapping=TIME)
    assert readings(mapped) == [("m", "a", T, 3)]


TIME = {"time": "{d} {h}:{m}"}
