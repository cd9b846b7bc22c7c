"""Other people's files, against reference values that were computed independently."""

import pytest

import lpbounds
from lpbounds.formats.writing import WRITABLE
from lpbounds.net.problem import pose
from tests.formats.support import values
from tests.shared_material import corpus_entries, load_entry


@pytest.mark.parametrize("entry", corpus_entries("solve", "bounds-only", "deadlocks", "unbounded"))
def test_sizes(entry):
    net = pose(load_entry(entry)).net
    assert (len(net.places), len(net.transitions)) == (entry["places"], entry["transitions"])


@pytest.mark.parametrize("entry", corpus_entries("solve"))
def test_values_before_and_after_conversion(tmp_path, entry):
    expected = {
        f"{kind}({name})": value
        for kind in ("throughput", "tokens")
        for name, value in entry[kind].items()
    }
    net = load_entry(entry)
    assert values(net) == pytest.approx(expected, rel=1e-6, abs=1e-10)
    for ending in WRITABLE:
        lpbounds.save(net, tmp_path / f"net.{ending}")
        if (copy := lpbounds.load(tmp_path / f"net.{ending}")) != net:
            assert values(copy) == pytest.approx(expected, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("entry", corpus_entries("refuse"))
def test_refusals_name_their_cause(entry):
    word = next(w for w in ("exponential", "immediate") if w in entry["cause"])
    with pytest.raises(lpbounds.LpboundsError, match=word):
        lpbounds.exact(load_entry(entry))
