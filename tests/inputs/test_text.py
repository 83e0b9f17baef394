import pytest

from homegait.inputs.errors import InputError
from homegait.inputs.text import decode_text, read_text


def test_text_past_its_limit_is_refused(tmp_path):
    (path := tmp_path / "a.txt").write_text("123456789")
    with pytest.raises(InputError, match="limit of 8 bytes"):
        read_text(path, 8)


def test_western_names_are_read_and_the_code_page_is_announced(caplog):
    raw = "Müller\r\n".encode() + "Größe, Conceição\r\n".encode("cp1252")
    assert decode_text(raw, "a.txt", has_names=True) == "Müller\nGröße, Conceição\n"
    assert decode_text("Daë Sô".encode() + b"v\xe4", "a.txt") == "Daë Sôvä"
    assert "a.txt is read as Windows-1252" in caplog.text


@pytest.mark.parametrize(("name", "encoding"), [("Иванова", "cp1251"), ("Wałęsa", "cp1250"), ("黎报", "gbk")])
def test_names_in_another_code_page_are_refused(name, encoding):
    with pytest.raises(InputError, match="line 2: not UTF-8"):
        decode_text(f"home\n{name}".encode(encoding), "a.txt", has_names=True)
