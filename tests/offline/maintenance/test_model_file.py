import codecs

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.maintenance.model_file import load_maintenance_model
from tests.offline.maintenance.models import PUMP, pump

TOP = 'time_unit = "year"'
END = "[0.6, 0.35, 0.05]]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[0.3, 0.6, 0.1]",
            "[0.3, 0.6, 0.2]",
            'repair "minor", outcome row 2 has chances that add up to 1.1',
        ),
        ("[0.2, 0.5, 0.1]", "[0.2, 0.9, 0.1]", "chosen chances add up to 1.1 in stage 2"),
        (
            "[0.2, 0.5, 0.1]",
            "[20, 0.5, 0.1]",
            'repair "minor", chosen for stage 1 is 20, but must be less',
        ),
        ("[0.2, 0.5, 0.1]", "[0.2, 0.5]", 'repair "minor", chosen has 2 entries'),
        ("[0.3, 0.6, 0.1]", "[0.4, 0.6]", 'repair "minor", outcome row 2 has 2 entries'),
        ("duration = 0.04", "duration = -1", 'repair "major", duration is -1, but must be greater'),
        ("3.5, 2.0]", "-3.5, 2.0]", "stage_durations for stage 2 is -3.5"),
        ("3.5, 2.0]", "0, 2.0]", "stage_durations for stage 2 is 0"),
        (
            "3.5, 2.0]",
            "3.5, inf]",
            "stage_durations for stage 3 is infinite, so the machine can never fail",
        ),
        ("3.5, 2.0]", "nan, 2.0]", "stage_durations for stage 2 is nan, but must be finite"),
        ("3.5, 2.0]", '"3,5", 2.0]', "is '3,5', but must be a number"),
        ("3.5, 2.0]", "true, 2.0]", "is True, but must be a number"),
        ("[3.0, 3.5, 2.0]", "[]", "stage_durations is empty"),
        ("[3.0, 3.5, 2.0]", "3", "stage_durations is 3, but must be a list"),
        ("failure_duration = 0.1", "", "failure_duration is missing"),
        ("failure_duration", "failure_durations", "Did you mean failure_duration?"),
        ('"medium"', '"minor"', 'two repairs have the name "minor"'),
        ('"year"', '"aeon"', "time_unit is 'aeon'"),
        (TOP, f"{TOP}\nstage_phases = 0", "stage_phases is 0, but must be greater"),
        (TOP, f"{TOP}\nstage_phases = [1, 2.5, 1]", "stage_phases for stage 2 is 2.5"),
        (TOP, f"{TOP}\nstage_phases = 100\nduration_phases = 100", "over the limit of 20,000"),
        (TOP, f"{TOP}\ncondition = 0.8", "condition is 0.8. Give a percentage"),
        (TOP, f"{TOP}\nstage_conditions = [100, 20, 50]", "stage_conditions must start at 100"),
        (END, f"{END}\nhorizon = 3", "horizon is not a field of that table. Move it above"),
        (END, f"{END}\n[costs]\ndiscount_rate = 5", "costs, discount_rate is 5"),
        (END, f'{END}\n[action]\nkind = "replace"', "starts with [[action]]"),
        (END, f'{END}\n[[action]]\nkind = "paint"', "action 1, kind is 'paint'"),
        (END, f'{END}\n[[action]]\nkind = "continue"\nscale_repairs = -1', "scale_repairs is -1"),
        (
            END,
            f'{END}\n[[action]]\nkind = "continue"\nscale_repairs.x = -1',
            "scale_repairs, x is -1",
        ),
        (END, f'{END}\n[[action]]\nkind = "continue"\ncondition = 90', "action 1 has a condition"),
    ],
)
def test_a_mistake_is_named_by_its_field(tmp_path, old, new, message):
    path = tmp_path / "pump.toml"
    path.write_text(PUMP.read_text().replace(old, new))
    with pytest.raises(InputError) as caught:
        load_maintenance_model(path)
    first_line = str(caught.value).splitlines()[0]
    assert first_line.startswith(str(path))
    assert message in first_line


def test_a_model_saved_by_notepad_reads_the_same(tmp_path):
    path = tmp_path / "pump.toml"
    text = PUMP.read_text().replace("\n", "\r\n")
    path.write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert load_maintenance_model(path) == pump()
