"""People see PIPE's labels, and programs its ids."""

import json
import pickle
import re

import pytest

import lpbounds
from lpbounds import InputError
from tests.formats.support import SAMPLES, load_edited

FLOW = "throughput(fail)"
LABELLED = "throughput(a machine fails)"


@pytest.fixture(scope="module")
def shop():
    return lpbounds.load(SAMPLES / "shop.pipe.xml")


@pytest.mark.parametrize(
    ("analysis", "shown"),
    [
        (lambda net: lpbounds.bound(net, method="liu"), "tokens(working machines)"),
        (lambda net: lpbounds.exact(net), LABELLED),
        (lambda net: lpbounds.validate(net, FLOW, method="liu", time=0.2), LABELLED),
        (lambda net: lpbounds.check(net), "working machines"),
        (lambda net: lpbounds.explain(net, FLOW), "enabling_law[a machine fails]"),
        (lambda net: lpbounds.sweep(net, FLOW, vary={"up": [1, 2]}, workers=1), LABELLED),
    ],
    ids=["bound", "exact", "validate", "check", "explain", "sweep"],
)
def test_tables_show_labels_and_keys_stay(shop, analysis, shown):
    result = analysis(shop)
    assert shown in repr(result)
    assert shown in result._repr_html_()
    assert re.findall(r"\b(?:fail|up)\b", repr(result)) == ["up"]  # The note gives one id.
    keys = re.sub(r'"Tables and drawings.*?"', "", json.dumps(result.to_dict()))
    assert "machine fails" not in keys
    assert "working machines" not in keys


def test_results_keep_their_ids_and_their_labels(shop):
    result = pickle.loads(pickle.dumps(lpbounds.exact(shop, FLOW)))
    assert list(result) == list(result.to_pandas().index) == [FLOW]
    assert LABELLED in repr(result)


def test_notes_show_labels_too(tmp_path):
    never = ("<value>0.25", "<value>0")
    result = lpbounds.exact(load_edited(tmp_path, "shop.pipe.xml", never))
    assert "deadlock, in {up: 3}" in result.notes[1]
    assert "deadlock, in {working machines: 3}" in repr(result)


def test_drawings_show_labels(tmp_path):
    net = load_edited(tmp_path, "shop.pipe.xml", ("<value>0.25", "<value>#(up) / 9"))
    lpbounds.draw(net, tmp_path / "net.dot", measure=FLOW)
    text = (tmp_path / "net.dot").read_text(encoding="utf-8")
    assert 'xlabel="working machines"' in text
    assert r'xlabel="a machine fails\nrate #\"working machines\" / 9' in text
    assert f"{LABELLED} ≤" in text


def test_a_label_that_would_mislead_is_shown_with_its_id(tmp_path):
    net = load_edited(tmp_path, "shop.pipe.xml", ("working machines", "down"))
    rows = re.findall(r"^tokens\(.*\)", repr(lpbounds.exact(net)), re.MULTILINE)
    assert rows == ["tokens(down (id up))", "tokens(down)", "tokens(bench)"]


def test_the_ids_of_iso_pnml_are_not_shown():
    text = repr(lpbounds.exact(lpbounds.load(SAMPLES / "untimed.pnml", default_rate=1)))
    assert "tokens(café)" in text
    assert "p1" not in text


def test_a_sweep_takes_labels_and_saves_ids(shop, tmp_path):
    (tmp_path / "cases.csv").write_text("Working machines\n2\n")
    options = {"scenarios": tmp_path / "cases.csv", "method": "liu", "workers": 1}
    lpbounds.sweep(shop, FLOW, vary={"a machine fails": [1]}, output=tmp_path / "o.csv", **options)
    assert (tmp_path / "o.csv").read_text().startswith(f"up,fail,{FLOW} lower,")
    with pytest.raises(InputError, match="'up' is both varied and in the scenarios"):
        lpbounds.sweep(shop, FLOW, vary={"up": [1]}, **options)
    with pytest.raises(InputError, match="'fail' is varied twice"):
        lpbounds.sweep(shop, FLOW, vary={"fail": [1], "a machine fails": [2]})
    with pytest.raises(InputError, match="two columns"):
        lpbounds.sweep(shop, FLOW, scenarios=[{"up": 1, "working machines": 2}])
