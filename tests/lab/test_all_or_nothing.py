"""Several writes that are stored together or not at all, and dry runs."""

from contextlib import suppress
from unittest.mock import Mock

import pytest

from lpa_desk import api
from lpa_desk.analysis.fitting.study import Selection
from lpa_desk.analysis.warning import trial_fit
from lpa_desk.lab.records import check, experiments, queries, saved
from lpa_desk.lab.storage.faults import StorageError
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError
from tests.simulated_labs import simulate_into, two_strains


def save(lab, name, size=1):
    saved.save(lab, "view", name, {"text": "x" * size})


def stored(lab):
    with Lab(lab.path) as other:
        return saved.names(other, "view")


@pytest.fixture
def notices(lab):
    given = []
    lab.subscribe(given.append)
    return given


def test_writes_keep_their_events_and_are_announced_after_the_commit(lab, notices):
    with lab.all_or_nothing():
        save(lab, "a")
        save(lab, "b")
        assert lab.own_events == {1, 2}
        assert notices == []
        assert stored(lab) == []
    assert len(notices) == 2
    assert stored(lab) == ["a", "b"]
    assert lab.rows("SELECT id, reason FROM event") == [(1, "a"), (2, "b")]


def test_a_failure_takes_back_the_whole_block(lab, notices):
    save(lab, "a")
    with pytest.raises(LpaError), lab.all_or_nothing():
        save(lab, "b")
        save(lab, "")
    assert stored(lab) == ["a"]
    assert lab.own_events == {1}
    assert len(notices) == 1
    assert not lab.was_restored()


def test_an_inner_failure_takes_back_only_itself(lab, notices):
    with lab.all_or_nothing():
        save(lab, "a")
        with pytest.raises(LpaError), lab.all_or_nothing():
            save(lab, "b")
            save(lab, "")
        assert lab.own_events == {1}
        with lab.trial():
            save(lab, "c")
        assert lab.own_events == {1}
        save(lab, "d")
    assert stored(lab) == ["a", "d"]
    assert len(notices) == 2
    assert check.problems(lab) == []


def test_carrying_on_after_sqlite_has_ended_the_transaction_stores_nothing(lab):
    lab.rows("PRAGMA max_page_count = 1")
    with pytest.raises(StorageError, match="full"), lab.all_or_nothing():
        save(lab, "a")
        with suppress(StorageError):
            save(lab, "too large", 100_000)
        save(lab, "b")
    assert stored(lab) == []
    assert lab.own_events == set()


def test_a_trial_sees_its_own_writes_and_leaves_no_trace(lab, notices):
    before = lab.path.read_bytes()
    with lab.trial():
        save(lab, "a", 5_000_000)
        assert saved.names(lab, "view") == ["a"]
        assert lab.own_events == {1}
    assert lab.path.read_bytes() == before
    assert saved.names(lab, "view") == []
    assert lab.own_events == set()
    assert notices == []
    save(lab, "b")
    assert stored(lab) == ["b"]


@pytest.mark.parametrize("failing", ["study.save", "natural_rates.amendments"])
def test_a_fit_by_level_that_cannot_be_stored_whole_stores_nothing(lab, cli, monkeypatch, failing):
    simulate_into(lab, *two_strains())
    before = lab.path.read_bytes()
    monkeypatch.setattr(f"lpa_desk.analysis.fitting.{failing}", Mock(side_effect=StorageError("The disk is full.")))
    outcome = cli("fit", lab.path, "--by", "treatment", "--vary", "mu_l", "--save", "ours", "--amend-natural-rates")
    assert "full" in outcome.refusal
    assert lab.path.read_bytes() == before


def test_a_trial_fit_that_cannot_be_adopted_is_not_saved(lab, monkeypatch):
    experiment = simulate_into(lab, *two_strains())
    fitted = api.study(lab, Selection([each.id for each in queries.cultures(lab, experiment.id)]), api.FitSettings())
    monkeypatch.setattr(experiments, "predict_with", Mock(side_effect=StorageError("The disk is full.")))
    with pytest.raises(StorageError):
        trial_fit.adopt(lab, Mock(study=fitted), "ours")
    assert saved.names(lab, "fit") == []
