import pytest

from lpa_desk.lab.records import check
from tests.support import set_up


@pytest.fixture
def do(cli, lab):
    """Runs a command about one census. After each, the file must agree with its history."""

    def run(command, culture, week, *rest, counts=()):
        flags = zip(("--larvae", "--pupae", "--adults", "--dead"), counts, strict=False)
        reason = ["--reason", "why"] if command not in ("record", "show") else []
        outcome = cli(
            command, lab.path, culture, "--week", week, *(part for pair in flags for part in pair), *reason, *rest
        )
        assert check.problems(lab) == []
        return outcome

    return run


@pytest.fixture
def two(lab):
    return set_up(lab)


@pytest.fixture
def bring(cli, lab, tmp_path):
    def run(rows, how="as-instructed", head="culture,week,L,P,A,dead"):
        (tmp_path / "in.csv").write_text(f"{head}\n{rows}\n")
        return cli("import", lab.path, tmp_path / "in.csv", "--went-back", how)

    return run
