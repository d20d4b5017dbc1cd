import random

import pytest

from psc_local import textfile
from psc_local.errors import InputError
from psc_local.textfile import decode_text, read_text

TEXT = 'start: "é" | "😀"\n%ignore " "\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, mark, newline):
    path = tmp_path / "ma grammaire é.LARK"
    saved = TEXT.replace("\n", newline)
    path.write_bytes((mark + saved).encode(encoding))
    assert read_text(path) == TEXT
    assert read_text(path, keep_newlines=True) == saved


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\ncafé".encode("cp1252"), r"x:2:4: byte 0xE9 is not valid UTF-8 .*Windows-1252"),
        ("ab".encode("utf-16")[:-1], r"x:1:2: .* not valid UTF-16-LE .*cut short"),
        ("日本語\n".encode("utf-16-le"), "UTF-16 without a byte order mark"),
        (b"1\0", "x:1:2: a NUL byte"),
        (b"GGUF\3\0\0\0", "x:1:6: a NUL byte"),
    ],
)
def test_ambiguous_bytes_name_the_cause_and_place(data, message):
    with pytest.raises(InputError, match=message):
        decode_text(data, "x")


def test_unreadable_paths(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="missing: No such file"):
        read_text(tmp_path / "missing")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    monkeypatch.setattr(textfile, "MAX_TEXT_BYTES", 3)
    (tmp_path / "long").write_text("abcd")
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path / "long")


def test_random_bytes_are_text_or_an_input_error():
    rng = random.Random(0)
    pieces = [b"\0", b"a", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"\xd8", b"\n", b"\xc3\xa9"]
    for _ in range(5000):
        data = b"".join(rng.choices(pieces, k=rng.randrange(7)))
        try:
            assert not decode_text(data, "x").encode().startswith(b"\xef\xbb\xbf")
        except InputError as error:
            assert str(error).startswith("x:")
