import numpy as np
import pytest
from scipy import stats

from millwatch import ConstantLaw, InputError, fit_lifetimes
from millwatch.offline.laws.files import read_failure_table, read_lifetimes

HOUR = 3600


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "law.csv").write_bytes(text.encode(encoding))
        return tmp_path / "law.csv"

    return save


def test_a_censored_fit_agrees_with_scipy():
    lives = 400 * np.random.default_rng(1).weibull(2.5, 60)
    failed, censored = lives[lives < 420], np.full((lives >= 420).sum(), 420.0)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failed, right=censored), floc=0)
    law = fit_lifetimes(failed, censored)
    assert (law.shape, law.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_two_failures_give_the_running_time_for_each_failure():
    assert fit_lifetimes([100, 300], [200]) == ConstantLaw(mean=300)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1200.5h\n90h+\n3d\n",
        "life (hours),failed\n1200.5,1\n90,0\n72,1\n",
        "Pump lives\r\n\r\nPump;Hours;Censored\r\nP1;1.200,5;no\r\nP2;90;yes\r\nP3;72;no\r\n;;\r\n",
        'id,status,runtime_h\n7,Failed,"1,200.5"\n8,Running,90\n9,F,72\n',
        "1200.5 hours\tF\n90 hours\tS\n3 days\tF\n",
    ],
)
def test_lifetimes_read_the_same_however_they_are_written(saved, text, encoding):
    assert read_lifetimes(saved(text, encoding)) == ([1200.5 * HOUR, 72 * HOUR], [90 * HOUR])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("life\n400\n", "line 2.*needs a unit"),
        ("400h,1\n300h,0\n", "line 1.*unclear"),
        ("hours,flag\n400,1\n300,0\n", "line 2.*unclear"),
        ("hours;failed\n1.200;1\n", "thousands or decimals"),
        ("hours\n400\n-3\n", "line 3"),
        ("hours\n400,5\n", "more cells"),
        ("hours,failed\n#DIV/0!,1\n400,1\n", "line 2"),
        ("hours\n", "no rows"),
    ],
)
def test_unclear_lifetimes_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_lifetimes(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "age (h),surviving\n10,0.9\n20,0.25\n",
        "Failed %;Hours\n75;20\n10;10\n",
        "age,survival\n10h,90%\n20h,25%\n",
    ],
)
def test_a_table_gives_the_survival(saved, text):
    law = read_failure_table(saved(text))
    assert law.survival(np.array([10, 20]) * HOUR) == pytest.approx([0.9, 0.25])


def test_a_table_that_rises_is_refused(saved):
    with pytest.raises(InputError, match="cannot rise"):
        read_failure_table(saved("days,surviving\n10,0.5\n20,0.7\n"))


def test_a_row_of_units_under_the_headings_is_part_of_them(tmp_path):
    (tmp_path / "lives.csv").write_text("```\nlife,failed\n[h],[-]\n2,1\n3,0\n```\n")

    assert read_lifetimes(tmp_path / "lives.csv") == ([7200], [10800])
