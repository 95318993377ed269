import pytest

from millwatch.detectors.words import state_number
from tests.service.decoders.decoding import T, decode, decoder_for, readings, skips, values


@pytest.mark.parametrize(
    ("literal", "reason"),
    [
        *((word, "not_finite") for word in ("NaN", "-nan", "Infinity", "-inf", "ovf", "1.#INF")),
        *((number, "not_finite") for number in ("1e999", "-1E+400", "9" * 5000)),
        *((number, "out_of_range") for number in ("3.4028235e38", "-1e308", "9" * 40)),
        *((word, "null") for word in ("null", "None")),
        *((text, "not_a_number") for text in ('"21,5"', '"21.5 C"', '"١٢"', "undefined", "0x1F")),
        ('"011912308828"', "not_a_number"),
        (str([0] * 17), "not_a_number"),
    ],
)
def test_bad_value_costs_only_itself(literal, reason):
    decoded = decode(f'{{"time": {T}, "nan": 1.5, "bad": {literal}, "b": -2}}')
    assert readings(decoded) == [("m", "nan", T, 1.5), ("m", "b", T, -2)]
    assert skips(decoded) == [("bad", reason)]


def test_numbers_that_are_not_quite_json_are_read():
    decoded = decode('{"a": .5, "b": +3, "c": 007, "d": True, "e": 1e-120, }')
    assert values(decoded) == {"a": 0.5, "b": 3, "c": 7, "d": 1, "e": 1e-120}


@pytest.mark.parametrize("text", ['{"a": 21,5}', '{"a": 1, "b": 12', '{"a": 1 2}', '{"a": }'])
def test_broken_json_gives_no_reading(text):
    assert (readings(decode(text)), skips(decode(text))) == ([], [(None, "malformed")])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encoding_and_padding_make_no_difference(encoding):
    assert values(decode('{"Öl": 4.5}\r\n\0\0'.encode(encoding))) == {"Öl": 4.5}
    assert values(decode("4.5\0".encode(encoding))) == {"value": 4.5}


def test_include_and_exclude_are_silent_and_take_either_name():
    payload = {"a[0]": 1, "a0": 2, "T1": 3, "T2": "x", "n": {"T3": 4}}
    decoded = decode(payload, include=["a[0]", "*T*"], exclude="two", rename={"T2": "two"})
    assert (values(decoded), skips(decoded)) == ({"a[0]": 1, "T1": 3, "n.T3": 4}, [])


def test_scale_is_a_factor_or_a_line_and_a_name_beats_a_wildcard():
    scale = {"*": 10, "celsius": {"factor": 0.5, "offset": -1}}
    decoded = decode({"f": 8, "p": "2", "on": "ON"}, rename={"f": "celsius"}, scale=scale)
    assert values(decoded) == {"celsius": 3, "p": 20, "on": 1}
    assert skips(decode({"p": 5e29}, scale=scale)) == [("p", "out_of_range")]


def test_words_are_numbers_as_in_a_file():
    payload = {"a": "RUN", "b": " stop", "c": "Idle", "recipe": "Carton-B", "e": "other"}
    decoded = decode(payload, words={"IDLE": 2}, text_signal="recipe")
    assert values(decoded) == {"a": 1, "b": 0, "c": 2, "recipe": state_number("carton-b")}
    assert skips(decoded) == [("e", "not_a_number")]


def test_two_signals_renamed_alike_never_share_a_row():
    rows = decode({"a": 1, "b": 2}, rename={"a": "b"}).rows
    assert [(row.signals, list(row.values)) for row in rows] == [(("b",), [1]), (("b",), [2])]


def test_rows_of_one_shape_share_their_signals_tuple():
    decoder = decoder_for()
    first, second = (decoder.decode("plant/m/data", p, T) for p in (b'{"a":1}', b'{"a":"2"}'))
    assert first.rows[0].signals is second.rows[0].signals
    assert type(first.rows[0].values[0]) is float


def test_payload_over_the_limit_is_refused_whole():
    assert values(decode('{"a": 1}', limits={"payload_bytes": 8})) == {"a": 1}
    assert skips(decode('{"a": 10}', limits={"payload_bytes": 8})) == [(None, "too_large")]


@pytest.mark.parametrize("mapping", [None, {"time": "ts"}])
@pytest.mark.parametrize("depth", [33, 900])
def test_part_nested_past_the_limit_is_skipped(depth, mapping):
    decoded = decode('{"ok": 1, "a":' + '{"a":' * (depth - 1) + "1" + "}" * depth, mapping=mapping)
    assert values(decoded) == {"ok": 1}
    assert [reason for _, reason in skips(decoded)] == ["too_deep"]


def test_nesting_at_the_limit_is_read_and_far_past_it_is_refused():
    assert len(readings(decode('{"a":' * 32 + "1" + "}" * 32))) == 1
    assert skips(decode("[" * 100_000 + "]" * 100_000)) == [(None, "too_deep")]


@pytest.mark.parametrize("name", ["x" * 257, "a\nb", "\x1b[2J", " "])
def test_bad_name_is_skipped_and_never_quoted_raw(name):
    by_signal = decode({name: 1, "x" * 256: 2})
    by_machine = decode({"machine": name, "a": 1}, topic="#")
    assert (values(by_signal), values(by_machine)) == ({"x" * 256: 2}, {})
    for skip in (*by_signal.skips, *by_machine.skips):
        assert skip.reason == "bad_name"
        assert f"{skip.machine}{skip.signal}{skip.detail}".isprintable()
    assert len(by_signal.skips) == len(by_machine.skips) == 1
