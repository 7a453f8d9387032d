from tests.support import START, design


def test_the_designer_asks_which_reading_is_right(lab, start, tmp_path):
    (path := tmp_path / "d.toml").write_bytes(design(name="Pręt").to_toml().encode("cp1250"))
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.push("A design file…")
    user.give_file(path)
    user.pick("Reading", "Pręt")
    user.push("Open")
    assert user.dialog.name.text() == "Pręt"
