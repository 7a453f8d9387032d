from tests import readability


def test_no_code_uses_a_construct_that_is_hard_to_read():
    assert list(readability.findings(readability.FOLDERS)) == []


def test_each_such_construct_is_found(tmp_path):
    lines = ["x = a if b else c if d else e", "f() if a else g()", "for x in y: raise E", "assert (a < b, c) == d"]
    (tmp_path / "hard.py").write_text("\n".join(lines))
    assert len(list(readability.findings([tmp_path]))) == len(lines)
