"""What holds in every format: detection, encodings, limits, and damaged files."""

import codecs
import contextlib
import random
import re
import unicodedata

import pytest

import lpbounds
from lpbounds import InputError, LpboundsError
from lpbounds.formats.source import MAX_BYTES
from lpbounds.formats.writing import WRITABLE, render
from lpbounds.net.problem import pose
from tests.formats.support import SAMPLES, SHOPS, values

SAVES = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines first": lambda text: f"\n \n{text}".encode(),
    "separate accents": lambda text: unicodedata.normalize("NFD", text).encode(),
}
FUZZED = [*SHOPS, "format_1.toml", "json", "pnml"]
ROUNDS = 250
DEBRIS = [*'"<>/=,#[]{}()|*-.\n', "", "0", "-1", "1e999", "9" * 400, "true", "up", "N", "é", "[]"]


@pytest.mark.parametrize("sample", SHOPS)
def test_every_format_gives_the_values_of_the_shop(sample):
    # The balance equations of the chain on 3, 2, 1 and 0 working machines give these weights.
    weights = {3: 164, 2: 61.5, 1: 15, 0: 1.5}
    up = sum(count * weight for count, weight in weights.items()) / sum(weights.values())
    found = values(lpbounds.load(SAMPLES / sample))
    assert found["tokens(up)"] == pytest.approx(up)
    assert found == pytest.approx(values(lpbounds.load(SAMPLES / "shop.toml")))


@pytest.mark.parametrize("sample", SHOPS)
@pytest.mark.parametrize("save", SAVES)
def test_the_way_of_saving_changes_nothing(tmp_path, sample, save):
    text = (SAMPLES / sample).read_text(encoding="utf-8").replace("bench", "établi")
    text = re.sub(r"^établi =", '"établi" =', text, flags=re.MULTILINE)
    (tmp_path / "shop.a").write_bytes(text.encode())
    (tmp_path / "shop.B").write_bytes(SAVES[save](text))
    net = lpbounds.load(tmp_path / "shop.B")
    assert net == lpbounds.load(tmp_path / "shop.a")
    assert "établi" in net.places


def test_a_declared_encoding_is_used_and_a_guessed_one_noted(tmp_path):
    text = (SAMPLES / "untimed.pnml").read_text(encoding="utf-8").replace("till", "łódź")
    (tmp_path / "net").write_bytes(text.replace("UTF-8", "ISO-8859-2").encode("iso-8859-2"))
    assert "łódź" in lpbounds.load(tmp_path / "net", default_rate=1).places
    (tmp_path / "net").write_bytes(text.encode("iso-8859-2"))
    assert "not UTF-8" in lpbounds.load(tmp_path / "net", default_rate=1).notes[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("empty", b" \n", "is empty"),
        ("archive", b"PK\3\4\0\0", "not text"),
        ("cut.xml", b"\xff\xfe<\0a", "not valid utf-16"),
        ("odd.xml", b'<?xml version="1.0" encoding="rot13"?><a>\xe9</a>', "not valid rot13"),
        ("page.xml", b"<html/>", "<html> is not a known format"),
        ("pom.xml", b"<project/>", "<project> is not a known format. The known formats are"),
        ("other.spn", b"place idle (init = 1)\n", "format of this file is not known.*GreatSPN"),
        ("other.yaml", b"places:\n  - idle\n", "format of this file is not known.*PNML"),
        ("other.json", b'{"jani-version": 1}', "unknown key 'jani-version'.*known formats"),
        ("ours.txt", b"[places]\nidle = \n", "not valid TOML"),
        ("tina.net", b"net n\ntr t p -> q\npl p (1)\n", "Tina"),
        ("half.def", b"|256\n%\n|\n", "Give its .net file"),
        ("entity.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><pnml>&b;</pnml>', "never expanded"),
        ("deep.xml", b"<a>" * 5000 + b"</a>" * 5000, "nests more than 200"),
        ("deep.json", b'{"a":' * 100_000, "nested too deeply"),
        ("deep.toml", b"a = " + b"[" * 100_000, "nested too deeply"),
        ("dots.toml", b"a." * 100_000 + b"a = 1", "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_nets(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        lpbounds.load(tmp_path / name)


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    for name, message in [("huge", "limit of 100 MB"), ("absent", "cannot read"), ("", "cannot")]:
        with pytest.raises(InputError, match=message):
            lpbounds.load(tmp_path / name)


def test_a_file_of_one_net_has_no_other_page():
    with pytest.raises(InputError, match="unknown net 'other'"):
        lpbounds.load(SAMPLES / "shop.toml", page="other")


def damaged(text, generator):
    pieces = re.findall(r"[\w.]+|.", text, flags=re.DOTALL)
    words = [i for i, piece in enumerate(pieces) if piece[0].isalnum()]
    for _ in range(generator.randint(1, 3)):
        spot = (
            generator.choice(words)
            if generator.random() < 0.8
            else generator.randrange(len(pieces))
        )
        pieces[spot] = generator.choice(generator.choice([DEBRIS, pieces]))
    lines = "".join(pieces).split("\n")
    if generator.random() < 0.3:
        lines[generator.randrange(len(lines))] = generator.choice(lines)
    return "\n".join(lines)


def fuzzed_text(name):
    if name in WRITABLE:
        return render(lpbounds.load(SAMPLES / "format_1.toml"), name)[0]
    return (SAMPLES / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", FUZZED)
def test_damaged_files_give_a_net_or_a_clear_error(tmp_path, name):
    text = fuzzed_text(name)
    generator, path, loaded, messages = random.Random(name), tmp_path / "damaged", 0, []
    for _ in range(ROUNDS):
        path.write_text(damaged(text, generator), encoding="utf-8")
        try:
            net = lpbounds.load(path)
        except InputError as error:
            messages.append(str(error))
            continue
        loaded += 1
        with contextlib.suppress(LpboundsError):
            pose(net)
        with contextlib.suppress(LpboundsError):
            render(net, generator.choice(WRITABLE))
    assert 0 < loaded < ROUNDS
    assert all(message.startswith(str(path)) for message in messages)


def test_damaged_rate_tables_give_a_net_or_a_clear_error(tmp_path):
    generator, path, loaded = random.Random(1), tmp_path / "rates.csv", 0
    for _ in range(ROUNDS):
        path.write_text(damaged("Rates\nname;rate;servers\nfail;1,5;2\nrepair;mu;inf\n", generator))
        with contextlib.suppress(InputError):
            pose(lpbounds.load(SAMPLES / "shop.toml", rates=path))
            loaded += 1
    assert 0 < loaded < ROUNDS
