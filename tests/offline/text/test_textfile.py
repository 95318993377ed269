import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import csv_text, plain_text, printable
from millwatch.offline.text.textfile import read_text, read_toml

TOML = '# Wärme in °C\nname = "Größe"\n'


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_reads_the_same_however_it_was_saved(tmp_path, encoding, ends):
    path = tmp_path / "plant.toml"
    path.write_bytes(TOML.replace("\n", ends).encode(encoding))

    assert read_toml(path) == {"name": "Größe"}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"a = 1\nbudget = 1/30d\n", "line 2.*in quotes"),
        (b'a = 1\npath = "C:\\plant"\n', "line 2.*single quotes"),
        (b"a = True\n", "line 1.*lower case"),
        (b"a = 1,5\n", "line 1.*decimal point"),
        ("a = \u201cx\u201d\n".encode(), "line 1.*curly quotes"),
        (b"a = 1\nb = [1,\n", "line 2"),
        ('a = 1\nb = "насос"\n'.encode("cp1251"), "line 2.*UTF-8"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = 1\0\0\0", "not a text file"),
    ],
)
def test_a_mistake_is_named_by_its_line_and_cause(tmp_path, content, problem):
    path = tmp_path / "plant.toml"
    path.write_bytes(content)

    with pytest.raises(InputError, match=rf"plant\.toml.*{problem}"):
        read_toml(path)


def test_a_bad_line_is_not_shown_since_it_may_hold_a_password(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text("password = hunter2\n")

    with pytest.raises(InputError) as caught:
        read_toml(path)

    assert "hunter2" not in str(caught.value)


def test_a_file_past_the_size_limit_or_missing_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * (2**20 + 1))

    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(tmp_path / "big", max_bytes=2**20)
    with pytest.raises(InputError, match="gone: No such file"):
        read_text(tmp_path / "gone")


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@\t\rab1"))
def test_a_guarded_cell_is_no_formula_and_can_be_read_back(text):
    assert not csv_text(text).startswith(("=", "+", "-", "@", "\t", "\r"))
    assert plain_text(csv_text(text)) == text


def test_control_characters_do_not_reach_a_terminal():
    assert printable("Wärme\x1b[2J\n") == "Wärme\\x1b[2J\\n"
