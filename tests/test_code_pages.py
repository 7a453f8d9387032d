"""Files of digits with a few words, in the code pages that labs' computers save."""

import random

import pytest

from lpa_desk.exchange.importing.read.sheets import read_file
from lpa_desk.protocol.design import read_design
from lpa_desk.support.errors import LpaError

CENTRAL = (
    "Dvořák Šimek Černý Jiří Tomáš Němec pšenice plíseň roztoči kontrolní",
    "Łukasz Wałęsa mąka Dębski Michał Gdańsk żyto Wiśniewski Paweł pleśń",
    "Erdős Győr hűtő Szűcs kezelés első",
    "Kovač Petrović Žiga Đuro brašno",
)
JAPANESE = "田中 佐藤 山田 鈴木 高橋 対照 小麦粉 ダニ カビあり 瓶 区A 表"
WORDS = [
    *((codec, words) for codec in ("cp1250", "iso8859-2") for words in CENTRAL),
    ("cp932", JAPANESE),
    ("euc_jp", JAPANESE),
    ("gbk", "对照 王 张伟 李娜 面粉 发霉 甲 瓶 处理A 螨虫 小麦 刘洋"),
    ("big5", "對照 王 張偉 陳 麵粉 甲 許功蓋 發霉 處理A 瓶 林 黃"),
    ("euc_kr", "대조군 김 김민수 밀가루 곰팡이 이 박 병 처리A 진드기"),
]


def saved(tmp_path, words, codec, rows_before=3):
    lines = ["Culture,Week,L,P,A,Note", *["a,0,1,2,3,"] * rows_before, *(f"b,2,4,5,6,{word}" for word in words)]
    (tmp_path / "a.csv").write_bytes("\r\n".join(lines).encode(codec))
    return tmp_path / "a.csv"


def notes(book):
    return [row[5] for row in book.sheets[0].rows[1:] if row[5]]


@pytest.mark.parametrize(("codec", "words"), WORDS, ids=lambda text: text.split()[0])
def test_a_few_words_are_read_rightly_or_the_right_reading_is_offered(tmp_path, codec, words):
    chance, every = random.Random(0), words.split()
    for some in [*([word] for word in every), *(chance.sample(every, 3) for _ in range(5))]:
        book = read_file(path := saved(tmp_path, some, codec))
        readings = [notes(read_file(path, encoding=each)) for each in book.encodings] or [notes(book)]
        assert some in readings
        assert readings[0] == notes(book)
        assert len(set(book.encodings.values())) == len(book.encodings) in (0, 2, 3, 4)


@pytest.mark.parametrize(
    ("codec", "words"),
    [
        ("cp1252", "Käfer;Müller;Søren;Muñoz;José;crème;Hélène;25 °C;5 µg;1 ± 2;Größe;São João;l’été;2–4;Novák;a · b"),
        ("mac_roman", "Käfer;Müller;José;café;Größe"),
        ("cp1251", "Иванов;Контроль;мука"),
        ("cp1250", "Wałęsa mąka;Jiří Černý"),
        ("cp932", "カビあり;小麦粉"),
        ("euc_jp", "カビあり"),
        ("gbk", "对照组 处理"),
        ("big5", "對照組 處理"),
        ("cp949", "대조군 밀가루 김민수"),
        ("utf-8", "é;А;Š1;甲;α;ΔT;שלום;Nguyễn;🪲"),
    ],
    ids=lambda text: text.split(";")[0],
)
def test_clear_words_are_not_asked_about(tmp_path, codec, words):
    for word in words.split(";"):
        book = read_file(saved(tmp_path, [word], codec))
        assert notes(book) == [word]
        assert book.encodings == {}


def test_a_word_at_the_end_of_a_long_file_is_seen(tmp_path):
    assert notes(read_file(saved(tmp_path, ["カビあり"], "cp932", rows_before=100_000))) == ["カビあり"]


def test_utf8_with_a_stray_byte_stays_utf8(tmp_path):
    path = saved(tmp_path, ["Käfer", "Größe", "x"], "utf-8")
    path.write_bytes(path.read_bytes() + b"\xe9")
    assert notes(book := read_file(path)) == ["Käfer", "Größe", "x\ufffd"]
    assert book.encoding == "utf-8"
    assert book.encodings == {}


@pytest.mark.parametrize(
    ("name", "words"),
    [("klingon", "Unknown encoding"), ("hex", "Unknown encoding"), ("", "Unknown encoding"), ("utf8", "Line 5 is not")],
)
def test_an_encoding_that_cannot_be_used(tmp_path, name, words):
    with pytest.raises(LpaError, match=words):
        read_file(saved(tmp_path, ["Wałęsa"], "cp1250"), encoding=name)


def design_file(tmp_path, name, codec):
    text = f'name = "{name}"\nparameters = "sensitive-cls"\nweeks = 4\n[[treatment]]\nname = "c"\nreplicates = 1\n'
    (tmp_path / "d.toml").write_bytes(f"{text}start = {{ L = 1, P = 2, A = 3 }}\n".encode(codec))
    return tmp_path / "d.toml"


def test_a_design_whose_second_bytes_are_backslashes(tmp_path):
    assert read_design(design_file(tmp_path, "ソバの実験表", "cp932")).name == "ソバの実験表"


def test_an_unsure_design_shows_its_readings_and_takes_the_answer(tmp_path, cli):
    new = "new", tmp_path / "a.lpa", "--design", design_file(tmp_path, "Pręt", "cp1250")
    assert "--encoding cp1250 (Pręt)" in cli(*new).refusal
    assert cli(*new, "--encoding", "Windows-1250", "--json").json["experiment"] == "Pręt"
    assert cli("rehearse", *new[2:], "--encoding", "cp1250", "--runs", 2).rows[0]["treatment"] == "c"


@pytest.mark.parametrize(
    "word",
    "Pot nº 1;Nº12;N.º 4;nºs 1-3;2ª;Mª José;30ºC;28 ºC;T°;5µl;5±1;10³;cm³;1½;¼;3 × 4;£;£20;Ann’s;Gold™".split(";"),
)
def test_a_western_sign_is_not_asked_about(tmp_path, word):
    book = read_file(saved(tmp_path, [word], "cp1252"))
    assert notes(book) == [word]
    assert book.encodings == {}


@pytest.mark.parametrize(
    ("codec", "word"),
    [("cp1254", "Ayşe"), ("cp1254", "şişe 1"), ("cp1250", "Iaşi"), ("cp1250", "Ł. Nowak"), ("cp1251", "№ 1")],
)
def test_a_letter_with_the_code_of_a_western_sign_is_read_or_offered(tmp_path, codec, word):
    book = read_file(path := saved(tmp_path, [word], codec))
    assert [word] in ([notes(read_file(path, encoding=each)) for each in book.encodings] or [notes(book)])


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_in_utf8_is_pointed_out(tmp_path, codec):
    path = saved(tmp_path, ["Käfer", "Größe", "x"], codec)
    assert read_file(path).notes == []
    path.write_bytes(path.read_bytes() + b"\xe9")
    assert read_file(path).notes[0][1].startswith("Line 7 has a letter that is not stored as UTF-8")


def test_a_design_with_a_damaged_name_is_refused(tmp_path):
    path = design_file(tmp_path, "Käfer", "cp1252")
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    with pytest.raises(LpaError, match="Line 1 has a letter"):
        read_design(path)
