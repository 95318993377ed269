"""A maintenance log reads the same however it was kept."""

import math
from datetime import date, datetime

import openpyxl
import pytest

from millwatch import InputError
from millwatch.offline.files.maintenance_log.columns import LogOptions
from millwatch.offline.files.maintenance_log.entries import Log
from tests.commands import millwatch

FAILED, REPAIRED = 1747125000.0, 1747134000.0  # 2025-05-13, 08:30 and 11:00 UTC
MIDNIGHT, DAY = 1747094400.0, 86400.0


def entries(tmp_path, text, machine="P-1", **options):
    if text:
        (tmp_path / "log").write_text(text, encoding="utf-8")
    return Log(tmp_path / "log", LogOptions.of(options)).entries([machine])


@pytest.mark.parametrize(
    "text",
    [
        "machine,failed,repaired,cause\nP-1,2025-05-13T08:30Z,2025-05-13T11:00Z,seal\n",
        "Asset,Back in service,Failed,Cause\nP-1,5/13/2025 11:00 AM,5/13/2025 8:30 AM,seal\n",
        "Störungen\nAnlage;Störungsbeginn;Störungsende;Ursache\n"
        "P-1;13.05.25 08:30;13.05.25 11:00;seal",
        "WO,Equipment,Created,Failure date,Failure time,Completed,Description,Cause\n"
        "20250001,P-1,2025-05-14,2025-05-13,08:30,2025-05-13 11:00,it leaks,seal\n",
        "Asset,Date,Downtime (h),Problem\nP-1,2025-05-13 08:30,2.5,seal\n",
        "Asset,Failed,Fixed,Reason\nP-2,2025-05-01 08:30,last week,belt\nP-2,2025-05-02,,belt\n"
        "P-1,2025-05-13 08:30,2025-05-13 11:00,seal\n,Total: 3,,\n",
        "Asset,Status,Start,End,Notes\nP-1,Cancelled,2025-05-01 08:30,,belt\n"
        "P-1,Closed,2025-05-13 08:30,2025-05-13 11:00,seal\n",
    ],
)
def test_headers_and_layouts_give_the_same_failure(tmp_path, text):
    [entry] = entries(tmp_path, text)
    assert entry[:-1] == (FAILED, REPAIRED, 0, 0, "seal", False)


def test_a_workbook_may_have_dates_alone_and_open_work(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Work orders"],
        ["Asset", "Failed", "Back in service"],
        ["P-1", date(2025, 5, 13), datetime.fromisoformat("2025-05-13 11:00")],
        ["P-1", date(2025, 5, 14), "open"],
    ):
        book.active.append(row)
    book.save(tmp_path / "log")
    first, second = entries(tmp_path, None, timezone="Europe/Berlin")
    assert first[:4] == (MIDNIGHT - 7200, REPAIRED - 7200, DAY, 0)
    assert math.isnan(second.repaired)


@pytest.mark.parametrize(
    ("header", "planned", "failure", "options"),
    [
        ("Work type", "PM", "CM", {}),
        ("Type", "Planned", "Unplanned", {}),
        ("Category", "Inspection", "Not planned", {}),
        ("Planned?", "Yes", "No", {}),
        ("Breakdown", "", "X", {}),
        ("Cause", "Annual overhaul", "leak found at inspection", {}),
        ("Code", "ZM20", "ZM10", {"type_column": "Code", "planned": "zm2*"}),
    ],
)
def test_planned_work_is_told_from_failures(tmp_path, header, planned, failure, options):
    text = f"Asset,Date,{header}\nP-1,2025-05-01,{planned}\nP-1,2025-05-13,{failure}\n"
    assert [entry.planned for entry in entries(tmp_path, text, **options)] == [True, False]


def test_a_date_in_either_column_settles_the_order_of_day_and_month(tmp_path):
    [entry] = entries(tmp_path, "asset,failed,repaired\nP-1,12/05/2025,13/05/2025\n")
    assert (entry.failed, entry.repaired) == (MIDNIGHT - DAY, MIDNIGHT)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "asset,reported,start\nP-1,2025-05-13,2025-05-14\n",
            '"reported", "start".*--failed-column',
        ),
        ("asset,due,billed\nP-1,2025-05-13,2025-05-14\n", '"due", "billed".*--failed-column'),
        ("asset,down,fixed,up\nP-1,2025-05-13,2025-05-14,2025-05-15\n", "--repaired-column"),
        ("asset,failed\nP-1,03/04/2025 23:00\nP-1,03/05/2025 08:00\n", "--date-order"),
        ("asset,failed\nP-1,2025-05-13\nP-1,spring\n", 'line 3, column "failed": "spring"'),
        (
            "asset,failed,cause\nP-1,spring,a\nP-1,2025-05-13,b\n",
            'line 2, column "failed": "spring"',
        ),
        ("asset,failed,cause\nP-1,,seal\nP-1,2025-05-13,belt\n", "line 2: a failure needs a time"),
        (
            "asset,failed,repaired\nP-1,2025-05-13,2025-05-11\n",
            "line 2: .* before that of its repair",
        ),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        entries(tmp_path, text)


def test_the_command_names_the_flag_that_is_the_logs(tmp_path):
    (tmp_path / "log.csv").write_text("asset,reported,start\nP-1,03/04/2025,05/04/2025\n")
    words = "backtest", "history.csv", "--log", "log.csv"
    assert "Give --log-failed-column" in millwatch(*words, cwd=tmp_path, expect=2).stderr
    told = millwatch(*words, "--log-failed-column", "start", cwd=tmp_path, expect=2)
    assert "Give --log-date-order dmy or --log-date-order mdy" in told.stderr
