from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.phrases import counted, listed


def test_a_list_of_names_is_quoted_safe_and_short():
    assert listed(["a, b", "c\x1b"]) == r'"a, b", "c\x1b"'
    assert listed(range(2000), most=2) == '"0", "1" and 1,998 more'
    assert listed([]) == "none"
    assert len(listed(["x" * 500])) == 62


def test_a_count_agrees_with_its_noun():
    assert [counted(n, "check") for n in (0, 1, 1200)] == ["0 checks", "1 check", "1,200 checks"]


def test_a_table_lines_up_wide_letters_on_the_left_and_numbers_on_the_right():
    table = text_table(("signal", "count", "note"), [("温度", "7", "a\nb"), ("flow", "1,200", "")])

    assert table.split("\n") == [
        "signal  count  note",
        r"温度        7  a\nb",
        "flow    1,200",
    ]
