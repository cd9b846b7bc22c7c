import math

import pytest

from lpbounds import Bounds, InputError, Interval
from lpbounds.files import write_whole
from lpbounds.results.table import number_text


@pytest.fixture
def result():
    measures = {
        "tokens(<b>\x1b$x$)": Interval(1 / 3, 2 / 3, "liu", "window"),
        "open": Interval(0, math.inf),
    }
    return Bounds(net="<i>net", method="auto", measures=measures, assumptions=("stable",))


def test_printed_bounds_are_rounded_outward(result):
    assert "0.333333  0.666667" in repr(result)
    assert number_text(0.1234561, direction=1) == "0.123457"
    assert number_text(-0.1234561, direction=-1) == "-0.123457"
    assert number_text(0.3, direction=-1) == "0.3"


def test_names_stay_text(result):
    assert "\x1b" not in repr(result)
    assert "&lt;i&gt;net" in result._repr_html_()
    assert "tokens(&lt;b&gt;" in result._repr_html_()


def test_json_and_pandas(result):
    assert result.to_dict()["measures"]["open"]["upper"] is None
    assert result.to_dict()["assumptions"] == ["stable"]
    assert result.to_pandas().loc["open", "upper"] == math.inf


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_whole(tmp_path / "out.txt", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_whole(tmp_path / "out.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]
