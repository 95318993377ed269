import pytest

from millwatch.detectors.errors import InputError
from millwatch.detectors.words import state_number
from tests.offline.files.reading import read, values


def column(*cells, header="flow", separator=";"):
    rows = (f"2026-03-13 08:{i // 60:02}:{i % 60:02}{separator}{c}" for i, c in enumerate(cells))
    return "\n".join([f"time{separator}{header}", *rows, ""])


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.5E+3", 1500),
        ("1,5e-3", 0.0015),
        (" +4.2 ", 4.2),
        (",5", 0.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("\u22124.2", -4.2),
        ("(4.2)", -4.2),
        ("4.2-", -4.2),
        ("\uff14.\uff12", 4.2),
        ("42%", 42),
        ("-4,2 °C", -4.2),
        ("1450 1/min", 1450),
        ("3.5 m3/h", 3.5),
    ],
)
def test_a_number_is_read_in_any_spelling(cell, number):
    assert values(read(column(cell))) == {"flow": [number]}


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("NaN", "not_finite"),
        ("-inf", "not_finite"),
        ("1e999", "not_finite"),
        ("3.402823e38", "out_of_range"),
        ("#DIV/0!", "not_a_number"),
        ("about 4", "not_a_number"),
        ("4 errors", "not_a_number"),
        ("<0.5", "not_a_number"),
        ("1.2.3", "not_a_number"),
        ("Off", "not_a_number"),
    ],
)
def test_a_bad_value_is_counted_and_the_rest_of_its_row_kept(cell, reason):
    recording = read(column("1.5;7", f"{cell};8", "2.5;9", header="flow;speed"))

    assert values(recording) == {"flow": [1.5, 2.5], "speed": [7, 8, 9]}
    assert recording.skipped == {reason: 1}
    assert 'line 3, column "flow"' in recording.summary()


@pytest.mark.parametrize(
    ("row", "skipped"),
    [
        ("{};inf", {"not_finite": 1}),
        ("{};1.5x", {"not_a_number": 1}),
        ("{};1.5 2", {"not_a_number": 1}),
        ("never;7", {"bad_time": 1}),
        ("Total;7", {}),
    ],
)
def test_a_bad_row_far_down_a_clean_file_is_treated_alike(row, skipped, small_chunks):
    recording = read(column(*[1.5] * 300) + row.format("2026-03-13 09:00:00") + "\n")

    assert values(recording) == {"flow": [1.5] * 300}
    assert recording.skipped == skipped


def test_an_empty_cell_is_no_reading_and_no_skip():
    recording = read(column("1.5;7", " ;8", ";9", header="flow;speed"))
    assert (recording.readings, recording.skipped) == (4, {})


def test_a_comma_that_may_be_either_mark_needs_the_flag():
    file = column('"1,234"', '"2,345"', separator=",")

    with pytest.raises(InputError, match=r'"1,234".*--decimal'):
        read(file)

    assert values(read(file, decimal=".")) == {"flow": [1234, 2345]}
    assert values(read(file, decimal=",")) == {"flow": [1.234, 2.345]}


def test_another_column_settles_the_decimal_mark():
    assert values(read(column("1.234;0,5", header="a;b"))) == {"a": [1234], "b": [0.5]}


def test_a_change_of_decimal_mark_names_its_line():
    file = column("1.5", "2.5", "1.234,5")

    with pytest.raises(InputError, match=r'line 4, column "flow": "1.234,5" has a decimal comma'):
        read(file)

    assert read(file, decimal=".").skipped == {"not_a_number": 1}


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [(("1.2 kW", "950 W", "1.5 kW"), [1200, 950, 1500]), (("950", "1.2 K"), [950, 1200])],
)
def test_units_that_scale_themselves_are_brought_to_one(cells, numbers):
    assert values(read(column(*cells))) == {"flow": numbers}


def test_a_stand_in_is_pointed_out_and_can_be_skipped():
    file = column("1.5", "-9999.0", "2.5")

    assert "--missing -9999" in read(file).warnings[0]
    assert values(read(file, missing=("-9999",))) == {"flow": [1.5, 2.5]}


def test_switch_words_are_one_and_zero():
    file = column("ON;true;RUN", "off;FALSE;Stop", header="valve;alarm;status")
    assert values(read(file)) == {"valve": [1, 0], "alarm": [1, 0], "status": [1, 0]}


def test_recipes_are_left_out_unless_asked_for_and_then_match_the_live_numbers():
    file = column("1.5;PET 500", "2.5;3A", "3.5;I/O Timeout", "4.5;pet 500", header="flow;recipe")
    long = column("recipe;PET 500", "flow;1.5", header="tag;value")
    pet = state_number("PET 500")

    assert values(read(file, text_signal=("recipe",)))["recipe"] == [pet, state_number("3A"), pet]
    assert values(read(long, text_signal=("rec*",))) == {"recipe": [pet], "flow": [1.5]}
    assert 'text left out: "recipe"' in read(column("1;PET", header="flow;recipe")).summary()


def coded(*codes, name="quality"):
    cells = (f"flow;{row + 1};{code}" for row, code in enumerate(codes))
    return column(*cells, header=f"tag;value;{name}")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "192", "0"),
        ("quality", "216", "64"),
        ("quality", "0xC0", "0x18"),
        ("quality", "0", "16"),
        ("quality", "100", "0"),
        ("quality", "Good_Provisional", "Uncertain_LastKnownValue"),
        ("StatusCode", "0", "2150694912"),
        ("StatusCode", "0x00000000", "0x40900000"),
        ("Validity", "1", "0"),
        ("Questionable", "0", "1"),
        ("status", "OK", "Error"),
        ("remark", "Good", "Bad"),
    ],
)
def test_each_scheme_of_quality_codes_is_told_from_the_codes(name, good, bad):
    recording = read(coded(bad, good, bad, name=name))

    assert values(recording) == {"flow": [2]}
    assert recording.skipped == {"bad_quality": 2}
    assert recording.warnings == []


def test_zero_is_bad_if_192_turns_up_far_down_the_file(small_chunks):
    assert values(read(coded(*[0] * 300, 192))) == {"flow": [301]}


@pytest.mark.parametrize(("common", "rare"), [(0, 1), (1, 0)])
def test_where_a_code_cannot_be_told_the_commonest_is_taken_with_a_warning(common, rare):
    recording = read(coded(*[common] * 9, rare))

    assert recording.skipped == {"bad_quality": 1}
    assert "cannot be told" in recording.summary()


def test_codes_that_cannot_be_told_and_are_equally_common_need_the_flag():
    file = coded(0, 1, 0, 1)

    with pytest.raises(InputError, match=r"cannot be told.*--good-quality"):
        read(file)

    assert values(read(file, good_quality=("1",))) == {"flow": [2, 4]}
    assert values(read(file, quality_column="none")) == {"flow": [1, 2, 3, 4]}


def test_one_quality_column_judges_a_whole_wide_row():
    file = column("1;2;192", "0;0;0", header="flow;speed;Quality")
    assert values(read(file)) == {"flow": [1], "speed": [2]}


def test_signals_that_only_sound_like_quality_stay_signals():
    file = column("97.5;1;40;3", "96.1;0;45;3", header="quality;pump_status;link_quality;status")
    assert list(values(read(file))) == ["quality", "pump_status", "link_quality", "status"]


def test_a_machines_own_status_does_not_drop_its_rows():
    file = column("1;2;OK", "3;4;FAULT", header="flow;speed;status")
    assert values(read(file)) == {"flow": [1, 3], "speed": [2, 4]}
