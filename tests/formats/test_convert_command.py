import json
import tomllib

import pytest

import lpbounds
from lpbounds.cli.main import main
from tests.formats.support import SAMPLES, edited

SHOP = str(SAMPLES / "shop.PNPRO")


@pytest.mark.parametrize(
    "words", [["{}.json"], ["-o", "{}.PNML"], ["--to", "pnpro", "-o", "{}"], ["--to", "json", "{}"]]
)
def test_ways_to_name_the_output(tmp_path, words):
    words = [word.format(tmp_path / "net") for word in words]
    assert main(["convert", SHOP, *words]) == 0
    assert lpbounds.load(words[-1]) == lpbounds.load(SHOP)


def test_standard_output_holds_the_net_and_standard_error_the_notes(capsys):
    options = ["--default-rate", "2", "-m", "tokens(till) / 2"]
    assert main(["convert", str(SAMPLES / "untimed.pnml"), *options]) == 0
    out, err = capsys.readouterr()
    assert tomllib.loads(out)["transitions"]["thé"]["rate"] == 2
    assert list(tomllib.loads(out)["measures"]) == ["tokens(till) / 2"]
    assert "note: The default rate 2" in err


def test_json_report(tmp_path, capsys):
    target = str(tmp_path / "net.pnpro")
    lpbounds.save(lpbounds.example("finite_queue"), tmp_path / "net.toml")
    assert main(["convert", str(tmp_path / "net.toml"), target, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["output"], report["file_format"]) == (target, "pnpro")
    assert "capacities of 'queue'" in report["notes"][0]


def test_eliminating_immediates_keeps_the_throughput_and_says_what_went(tmp_path, command):
    net = lpbounds.NetBuilder().place("idle", 2).place("done").place("queue")
    net.timed("think", "idle", "done", rate=1).immediate("hand_in", "done", "queue")
    lpbounds.save(net.timed("serve", "queue", "idle", rate=2).build(), tmp_path / "net.toml")
    status, _, err = command(
        "convert", tmp_path / "net.toml", "--eliminate-immediates", tmp_path / "timed.toml"
    )
    timed = lpbounds.load(tmp_path / "timed.toml")
    assert (status, list(timed.transitions)) == (0, ["think", "serve"])
    assert "note: Eliminated the immediate transitions 'hand_in'." in err
    assert lpbounds.exact(timed)["throughput(serve)"].value == pytest.approx(6 / 7)


def test_open_parameters_stay_open(tmp_path):
    model = edited(tmp_path, "shop.toml", ("N = 3", 'N = "?"'))
    assert main(["convert", str(model), str(tmp_path / "net.pnpro")]) == 0
    assert lpbounds.load(tmp_path / "net.pnpro").parameters["N"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["shop.toml"], "would replace the model"),
        (["net.doc"], "cannot tell the format"),
        (["a.toml", "-o", "b.toml"], "give the output once"),
        (["absent/net.toml"], "cannot write"),
        (["net.toml", "--set", "mu=-1"], "transition 'repair': its rate must not be negative"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, monkeypatch, capsys, words, message):
    before = edited(tmp_path, "shop.toml").read_bytes()
    monkeypatch.chdir(tmp_path)
    assert main(["convert", "shop.toml", *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
