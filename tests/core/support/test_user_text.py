import pytest

from qhopm import InputError, UserText, check_limits


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_in_any_encoding(tmp_path, encoding):
    content = "rz(−1)\xa0q;\r\nh q;\r\n".encode(encoding)
    (path := tmp_path / "a\x1b.txt").write_bytes(content)
    text = UserText(path)
    assert text.read() == text.head() == "rz(-1) q;\nh q;\n"
    assert (text.read_bytes(), text.read_bytes(first=3)) == (content, content[:3])
    assert text.label == r"a\x1b.txt"


def test_a_string_is_the_text_itself():
    text = UserText("−1\r\n", label="pasted")
    assert (text.label, text.head(), text.read()) == ("pasted", "-1\n", "-1\n")
    assert text.read_bytes(first=4) == "−1".encode()


def test_a_long_file_can_be_recognised_but_not_read(tmp_path):
    with (path := tmp_path / "long").open("wb") as file:
        file.write(b"magic")
        file.truncate(2**26 + 1)
    text = UserText(path)
    assert text.head().startswith("magic")
    assert text.read_bytes(first=5) == b"magic"
    for read in (text.read, text.read_bytes, UserText(" " * (2**26 + 1)).read):
        with pytest.raises(InputError, match="the limit is 64 MiB"):
            read()


def test_what_cannot_be_read_is_refused(tmp_path):
    (path := tmp_path / "binary").write_bytes(b"a\0\0b")
    with pytest.raises(InputError, match="binary is not a text file"):
        UserText(path).read()
    with pytest.raises(InputError, match="not -1"):
        UserText(path).read_bytes(first=-1)
    with pytest.raises(InputError, match=r"Cannot read .*missing"):
        UserText(tmp_path / "missing").head()
    with pytest.raises(InputError, match="of type bytes"):
        UserText(b"h q;")


@pytest.mark.parametrize(
    ("count", "limit"),
    [("qubits", 10_000), ("gates", 2_000_000), ("nesting", 100), ("characters", 2**26)],
)
def test_each_limit_is_where_the_docs_say(count, limit):
    check_limits("It", **{count: limit})
    with pytest.raises(InputError, match=r"^It .*limit"):
        check_limits("It", **{count: limit + 1})


def test_no_qubits_and_too_much_memory_are_refused():
    with pytest.raises(InputError, match="It has no qubits"):
        check_limits("It", qubits=0)
    with pytest.raises(InputError, match=r"It needs 1 EiB of memory.* Do less\.$"):
        check_limits("It", memory=2**60, advice="Do less.")
