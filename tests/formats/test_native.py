import json
import math
import subprocess
import sys
import tomllib

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.net.delays import KINDS
from lpbounds.net.expression import Range
from lpbounds.net.indexing import index_net
from tests.formats.support import SAMPLES, indexed, load_edited, value_at


def test_format_1_keeps_its_meaning():
    net = lpbounds.load(SAMPLES / "format_1.toml")
    assert (net.name, net.assume) == ("every key", ("deadlock-free", "stable"))
    assert net.parameters["open"] is None
    assert list(net.measures) == ["load"]
    model = index_net(net)
    assert (model.initial, model.grains) == ((6, 1, 0), (2, 1, 1))
    t = {transition.name: transition for transition in model.transitions}
    assert value_at(t["exponential"].rate, [6, 1, 0]) == 5
    assert value_at(t["exponential"].guard, [6, 4, 0]) == 0
    assert (t["exponential"].servers, t["exponential"].inhibitors) == (2, {1: 5, 2: 2})
    assert (t["by_mean"].servers, t["by_mean"].inputs) == (math.inf, {1: 2})
    assert net.transitions["by_mean"].mean == Range(1, 2)
    assert (t["choice"].immediate, t["choice"].rate, t["choice"].priority) == (True, 1.25, 2)
    assert [branch.probability for branch in t["choice"].branches] == [0.25, 0.75]
    assert t["scatter"].rate == Range(0.5, 2)
    assert t["scatter"].mean_change == {0: 1, 1: 0.5}
    assert (t["deterministic"].memory, t["uniform"].memory) == ("age", "enabling")
    assert {kind: t[kind].delay.mean for kind in KINDS} == pytest.approx(dict.fromkeys(KINDS, 2))


def test_json_has_the_same_keys(tmp_path):
    source = SAMPLES / "format_1.toml"
    (tmp_path / "net.txt").write_text(json.dumps(tomllib.loads(source.read_text("utf-8"))))
    assert lpbounds.load(tmp_path / "net.txt") == lpbounds.load(source)


def test_the_name_defaults_to_that_of_the_file():
    assert lpbounds.load(SAMPLES / "shop.toml").name == "shop"


def test_parameters_are_set_on_loading():
    net = lpbounds.load(SAMPLES / "shop.toml", parameters={"mu": "N * 2"})
    assert indexed(net, "repair").rate == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "format = 3\nnew = 1\n[parameters]", "has format 3.*Upgrade"),
        ("[parameters]", 'format = "1"\n[parameters]', "'format' must be the number 1"),
        ("[parameters]", "name = 3\n[parameters]", "'name' must be text"),
        ("[parameters]", 'assume = ["stabel"]\n[parameters]', "Did you mean 'stable'"),
        ("[places]", "[place]", "unknown key 'place'. Did you mean 'places'"),
        ("down = 0", "down = { token = 1 }", "place 'down': unknown key 'token'"),
        ("down = 0", "down = true", "place 'down': expected a number"),
        ("down = 0", "down = ", "not valid TOML.*line 8"),
        ("rate = 0.25", "rat = 0.25", "transition 'fail': unknown key 'rat'. Did you mean 'rate'"),
        ("rate = 0.25", "rate = nan", "transition 'fail': rate: .*finite"),
        ("rate = 0.25", "rate = 1, mean = 1", "transition 'fail': give exactly one"),
        ("rate = 0.25, ", "", "no rate is given for the untimed transition 'fail'"),
        ("rate = 0.25", "weight = 1", "'weight' needs `immediate = true`"),
        ("immediate = true", "immediate = true, rate = 1", "'rate' does not go with"),
        ("immediate = true", 'immediate = "no"', "true or false"),
        ('in = "up"', 'in = "upp"', "transition 'fail': unknown place 'upp'"),
        ('in = "up"', "in = 1", "'in' must be a table"),
        ('out = "down"', "outcomes = [{ out = {} }]", "needs the key 'probability'"),
        ('out = "down"', "outcomes = []", "'outcomes' must be a list"),
        ('rate = "mu"', 'rate = "nu"', "transition 'repair': unknown parameter 'nu'"),
    ],
)
def test_errors_name_the_file_and_the_element(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"shop\.toml: .*{message}"):
        load_edited(tmp_path, "shop.toml", (old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"places": {"p": 1, "p": 2}, "transitions": {}}', "'p' is given twice"),
        ('{"places": {"p": 1}}', "needs the key 'transitions'"),
        ('{"places": {"p": 1}, "transitions": {}}', "no transitions"),
        ('{"places": {"p": null}, "transitions": {}}', "place 'p'"),
        ("[1, 2]", "must be a table"),
    ],
)
def test_json_errors(tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        lpbounds.load(tmp_path / "net.json")


def test_a_native_file_needs_no_heavy_library():
    program = "import sys, lpbounds; lpbounds.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", program, SAMPLES / "format_1.toml"]
    modules = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert "tomllib" in modules
    assert {"numpy", "xml", "pyexpat"}.isdisjoint(modules)
