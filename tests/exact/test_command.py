import json

import pytest

import lpbounds
from lpbounds.cli.main import main
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES
from tests.exact.nets import queue


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "queue.toml"
    lpbounds.save(queue(2, 1).build(), path)
    return str(path)


def test_json_has_values_and_states(model, capsys):
    assert main(["exact", model, "--json", "-m", "tokens(jobs)"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["kind"], document["states"]) == ("exact", 3)
    assert document["measures"]["tokens(jobs)"]["value"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("option", "value", "status"),
    [("--max-states", "2", 3), ("--max-memory", "1e-9", 3), ("--max-states", "0", 2)],
)
def test_limits_end_in_one_line_and_a_status(model, capsys, option, value, status):
    assert main(["exact", model, option, value]) == status
    output = capsys.readouterr()
    assert not output.out
    assert len(output.err.splitlines()) == 1


def test_help_states_the_true_defaults(capsys):
    with pytest.raises(SystemExit):
        main(["exact", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert f"(default: {MAX_STATES})" in text
    assert f"(default: {MAX_MEMORY:g})" in text
