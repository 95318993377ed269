"""Encodings, containers, and files that are damaged."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from datetime import date, datetime, time

import openpyxl
import polars as pl
import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.files import read_recording
from tests.offline.files.reading import read, series, times, values

HEADER = "time,Wärme °C,flow\n"
ROWS = [f"2026-03-13 08:00:0{t},{t}.5,1{t}.25\n" for t in range(4)]
CLEAN = HEADER + "".join(ROWS)
EXPECTED = {
    "Wärme °C": [(t, t + 0.5) for t in range(4)],
    "flow": [(t, t + 10.25) for t in range(4)],
}
MOMENTS = [datetime.fromisoformat(f"2026-03-13 08:00:0{t}") for t in range(4)]
CELLS = [["time", "Wärme °C", "flow"], *([m, t + 0.5, t + 10.25] for t, m in enumerate(MOMENTS))]
RECORDS = [dict(zip(CELLS[0], row, strict=True)) for row in CELLS[1:]]


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "a stray byte": CLEAN.encode().replace("°".encode(), b"\xb0"),
    "separate accents": CLEAN.replace("ä", "a\u0308"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n").encode(),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN.replace(ROWS[2], "\0" * 99 + ROWS[2]),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "a declared separator": "sep=^\n" + CLEAN.replace(",", "^"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "a trailing separator": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "a title": "Pump 7, line 2, March\nFrom,2026-03-13 08:00\nRows,4\n\n" + CLEAN,
    "groups above the names": "When,Process,\n" + CLEAN,
    "units below the names": CLEAN.replace(HEADER, HEADER + "UTC,°C,l/min\n"),
    "a commented header": "# exported by hand\n# " + CLEAN,
    "comments and blank rows": CLEAN.replace(ROWS[1], ROWS[1] + "# restart\n\n,,\n  \n"),
    "totals": CLEAN + "Total,8,47\nAverage,2,11.75\n",
    "two files joined": CLEAN.replace(ROWS[2], "\ufeff" + HEADER + ROWS[2]),
    "each line in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(export=CLEAN),
    "xlsx": workbook(Notes=[["Exported by hand"]], Data=[["Pump 7"], [], *CELLS]),
    "Parquet": parquet(pl.DataFrame(RECORDS).with_columns(tags=pl.lit([1]))),
    "Parquet with a zone": parquet(
        pl.DataFrame(RECORDS).with_columns(
            pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")
        )
    ),
    "JSON Lines": "".join(json.dumps(record, default=str) + "\n" for record in RECORDS),
    "a JSON array": json.dumps(RECORDS, default=str, indent=2),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way):
    recording = read(SAVED[way])

    assert series(recording, "pump") == EXPECTED
    assert recording.skipped == {}


def test_another_code_page_is_named_not_guessed():
    file = "время,расход\n2026-03-13 08:00:00,1.5\n".encode("cp1251")

    with pytest.raises(InputError, match=r'line 1.*"время,расход" in cp1251.*--encoding'):
        read(file)

    assert values(read(file, encoding="cp1251")) == {"расход": [1.5]}


def test_a_quoted_cell_may_span_lines_and_chunks(small_chunks):
    rows = "".join(f'{t},"first\nsecond, ""third""",{t}.5\n' for t in range(300))
    recording = read(f"time,note,flow\n{rows}300,x,oops\n")

    assert values(recording) == {"flow": [t + 0.5 for t in range(300)]}
    assert "line 602" in recording.summary()


def test_a_stray_quote_does_not_swallow_the_rows_below():
    rows = '0,1.5,"3 inch\n1,2.5,valve 2" open\n2,3.5,fine\n'
    assert values(read(f"time,flow,note\n{rows}")) == {"flow": [1.5, 2.5, 3.5]}


@pytest.mark.parametrize(("row", "cells"), [("20,7.5", 2), ("20,1,5,7.5", 4)])
def test_a_ragged_row_is_skipped_and_its_line_named(row, cells):
    rows = [f"{t},1.5,7.5" for t in range(40)]
    rows[20] = row

    recording = read("\n".join(["time,a,b", *rows, ""]))

    assert values(recording) == {"a": [1.5] * 39, "b": [7.5] * 39}
    assert f"line 22 has {cells} cells, not 3" in recording.summary()


def test_an_overlong_row_does_not_outweigh_a_short_file():
    assert values(read("time,a\n0,1.5\n1,2.5\n2,3,5,7\n")) == {"a": [1.5, 2.5]}


def test_rows_may_leave_out_their_empty_last_cells():
    recording = read("time,a,b\n0,1.5,7\n1,2.5\n2,3.5\n3,4.5,8\n")
    assert values(recording) == {"a": [1.5, 2.5, 3.5, 4.5], "b": [7, 8]}


def test_a_file_cut_off_anywhere_in_its_last_line_gives_no_wrong_reading():
    whole = "time,a,b\n" + "".join(f"2026-03-13 08:00:{t:02},117.125,61.875\n" for t in range(40))
    for lost in range(2, 35):
        found = series(read(whole[:-lost]))
        assert found["b"] == [(t, 61.875) for t in range(39)]
        assert found["a"] in ([(t, 117.125) for t in range(rows)] for rows in (39, 40))


def test_the_lines_of_the_header_and_the_readings_can_be_given():
    file = "a,b\n1,2\nflow,heat\n0,0\n1.5,2.5\n"

    assert values(read(file, header_line=3, data_line=5)) == {"flow": [1.5], "heat": [2.5]}
    assert values(read("7,8\n1,2\n", header_line=1)) == {"7": [1], "8": [2]}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf\r\n \r\n", "the file is empty"),
        (HEADER, "a header but no readings"),
        ("Dear all,\nthe export follows.\n", "no row holds a number"),
        (HEADER + "2026-03-13 08:00:00,Bad,Bad\n", "no readings; 2 not a number"),
        (bytes(range(256)) * 9, "not a CSV"),
        ("<!DOCTYPE html>\n<title>Log in</title>\n", "not a CSV"),
        (HEADER + "2026-03-13 08:00:00,1,5,10,25\n", "line 1: it names 3 columns.*decimal commas"),
        (CLEAN + "time,flow,Wärme °C\n" + ROWS[0], "line 6: another table starts here"),
        ("tag,08:00,08:01\nflow,1,2\nheat,3,4\n", "times run across the columns"),
        ("Date,Time,flow\n2026-03-13,eight,1\n", '"eight" in column "Time"'),
        (SAVED["gzip"][:-20], "damaged or cut off"),
        (SAVED["xlsx"][:-200], "damaged or cut off"),
        (SAVED["Parquet"][:-20], "damaged or cut off"),
        (zipped(a=CLEAN, b=CLEAN), 'holds "a", "b"'),
        (b"x" * 5_000_000, "line 1: the line is longer than the limit"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested more than 32 deep"),
        ('{"a":' * 100_000, "nested more than 32 deep"),
        ('[\n {"flow": 1},\n {"flow": }\n]', "line 3 is not JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_read_says_why(content, problem):
    with pytest.raises(InputError, match=rf"pump\.csv.*{problem}"):
        read(content)


def test_a_folder_and_a_missing_file_say_so(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_recording(tmp_path)
    with pytest.raises(InputError, match=r"gone\.csv: No such file"):
        read_recording(tmp_path / "gone.csv")


def test_an_archive_that_unpacks_without_end_is_refused():
    with pytest.raises(InputError, match="over 200 times its size"):
        read(gzip.compress(b"0\n" * 2**20) * 100)


def test_a_bad_json_line_is_counted_and_a_late_key_kept():
    recording = read('{"time": 0, "a": 1}\n{"time": 1, "a\n{"time": 2, "a": NaN, "m": {"b": 3}}\n')

    assert values(recording) == {"a": [1], "m.b": [3]}
    assert recording.skipped == {"malformed": 1, "not_finite": 1}


def test_a_workbook_keeps_small_numbers_and_joins_date_and_time():
    rows = [[date(2026, 3, 13), time(8, 0, t, 250_000), 1.23456789e-12] for t in range(2)]

    recording = read(workbook(Data=[["Date", "Time", "strain"], *rows]))

    assert series(recording) == {"strain": [(0.25, 1.23456789e-12), (1.25, 1.23456789e-12)]}


def test_other_sheets_are_pointed_out_and_can_be_chosen():
    book = workbook(March=CELLS, April=[[], ["time", "flow"], [MOMENTS[3], 1], [MOMENTS[2], "x"]])

    assert "--sheet" in read(workbook(March=CELLS, April=CELLS)).warnings[0]
    assert times(read(book, sheet="april")) == [2, 3]
    assert 'row 4, column "flow"' in read(book, sheet="april").summary()
    with pytest.raises(InputError, match='not among "March", "April"'):
        read(book, sheet="May")


def test_a_sheet_with_a_cell_in_the_far_corner_is_refused():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(file)

    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read(file.getvalue())
