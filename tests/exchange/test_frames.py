import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from lpa_desk import api
from lpa_desk.lab.records import queries
from tests.support import SENSITIVE_CLS, count, lpa_step, set_up

COUNTS = pd.DataFrame(
    {
        "Culture": pd.Categorical([7.0, 7.0, 8.0, 8.0]),
        "Week": [0.0, 2.0, 0.0, 2.0],
        "Larvae": [70.0, np.nan, 12.0, 1204.0],
        "Pupae": pd.array([35, 4, None, 5], "Int64"),
        "Adults": np.array([64, 78, 65, 88], "float32"),
    }
)
STORED = {("7", 0): (70, 35, 64), ("7", 14): (None, 4, 78), ("8", 0): (12, None, 65), ("8", 14): (1204, 5, 88)}


def stored(lab):
    cultures = queries.experiment_series(lab, 1)
    return {(each.culture.name, census.day): census.counted.living for each in cultures for census in each.censuses}


@pytest.fixture
def counted(lab):
    one, _ = set_up(lab, rules=())
    count(lab, one, 2, 90, None, 45, 20)
    return lab


def test_censuses_have_nullable_dtypes(counted):
    frame = api.census_frame(counted)
    assert frame.dtypes[["culture", "week", "date", "P", "L_predicted"]].astype(str).tolist() == [
        *("string", "Float64", "datetime64[s]", "Int64", "Float64")
    ]
    row = frame.iloc[1]
    assert row.culture == "1"
    assert row.week == 2
    assert row.date == pd.Timestamp("2026-01-19")
    assert row.L == 90
    assert row.P is pd.NA


def test_an_empty_lab_gives_the_same_columns(lab):
    empty = api.census_frame(lab), api.prediction_frame(lab)
    count(lab, set_up(lab)[0], 2, 1, 2, 3, 4)
    for before, after in zip(empty, (api.census_frame(lab), api.prediction_frame(lab)), strict=True):
        assert len(before) == 0
        assert before.dtypes.to_dict() == after.dtypes.to_dict()


def test_predictions_follow_the_equations(counted):
    frame = api.prediction_frame(counted, "Trial").set_index("stage")
    assert frame.predicted.tolist() == pytest.approx(lpa_step((100, 20, 50), **SENSITIVE_CLS))
    assert frame.observed.tolist() == [90, pd.NA, 45]
    assert frame.residual["L"] == pytest.approx(90**0.5 - frame.predicted["L"] ** 0.5)
    assert frame.high["L"] == pytest.approx((frame.predicted["L"] ** 0.5 + 1.96 * 3.848**0.5) ** 2, rel=1e-4)


def test_fit_tables_recover_the_rates_behind_simulated_counts(lab):
    chance, rows = np.random.default_rng(0), []
    for culture in range(6):
        state = (70, 35, 64)
        for week in range(0, 60, 2):
            rows.append((f"jar {culture}", "ab"[culture % 2], week, *state))
            state = tuple(chance.poisson(lpa_step(state, **SENSITIVE_CLS)))
    api.import_frame(lab, pd.DataFrame(rows, columns=["Culture", "Treatment", "Week", "Larvae", "Pupae", "Adults"]))
    found = api.study(lab, api.Selection(list(range(1, 7))), api.FitSettings("ml"))
    frame = api.fit_frame(found, api.profiles(found.problem(), found.fit)).set_index("parameter")
    assert frame.estimate.to_dict() == pytest.approx(SENSITIVE_CLS, rel=0.2)
    assert ((frame.low < frame.estimate) & (frame.estimate < frame.high)).all(skipna=False)
    assert frame.bootstrap_low.isna().all()
    by_level = api.fit_frame(api.fit_by(lab, found, "treatment", ["mu_l"])).set_index(["parameter", "level"])
    assert by_level.estimate["mu_l"].to_dict() == pytest.approx(dict.fromkeys("ab", SENSITIVE_CLS["mu_l"]), rel=0.1)


@pytest.mark.parametrize(
    "frame",
    [
        COUNTS,
        COUNTS.set_index(["Culture", "Week"]),
        COUNTS.set_index("Culture", drop=False),
        COUNTS.set_axis([9, 3, 3, 1]),
        COUNTS.pivot(index="Week", columns="Culture"),
        COUNTS.pivot(index="Week", columns="Culture").swaplevel(axis=1).sort_index(axis=1),
        COUNTS.pivot(index="Week", columns="Culture").rename_axis(columns=["Stage", "Culture"]),
    ],
    ids=["plain", "index", "index and column", "unnamed index", "by stage", "by culture", "all levels named"],
)
def test_a_frame_is_imported(lab, frame):
    assert api.import_frame(lab, frame, experiment="Mine").new == 4
    assert stored(lab) == STORED
    assert queries.experiments(lab)[0].name == "Mine"
    assert api.import_frame(lab, frame, experiment="Mine")[:2] == (0, 4)


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
def test_dates_keep_their_day(lab, zone):
    dates = pd.DatetimeIndex(["2024-02-01 00:30", "2024-02-15 00:30"] * 2, tz=zone, name="Date")
    api.import_frame(lab, COUNTS.drop(columns="Week").set_axis(dates))
    assert stored(lab) == STORED
    assert queries.censuses(lab, 1)[0].date == dt.date(2024, 2, 1)


def test_a_question_is_raised_with_the_arguments_that_settle_it(lab):
    frame = COUNTS.drop(columns="Week").assign(Time=[0, 1, 0, 1])
    with pytest.raises(api.LpaError, match=r"mapping=\{'census': \('Time',\)"):
        api.import_frame(lab, frame)
    api.import_frame(lab, frame, mapping={"census": "Time"})
    assert stored(lab) == STORED


@pytest.mark.parametrize(
    ("frame", "choices", "words"),
    [
        (COUNTS, {"experimen": "x"}, 'Did you mean "experiment"'),
        ("counts.csv", {}, "Give a pandas DataFrame"),
        (COUNTS[:0], {}, "is empty"),
        (COUNTS.assign(Week=pd.to_timedelta([0, 14, 0, 14], "D")), {}, "days or weeks"),
        (COUNTS.assign(Larvae=[1, 2, 3, 12.5]), {"mapping": {"L": "Larvae"}}, "not a count"),
    ],
)
def test_what_cannot_be_imported(lab, frame, choices, words):
    with pytest.raises(api.LpaError, match=words):
        api.import_frame(lab, frame, **choices)


def test_out_and_in_again_loses_nothing(counted, tmp_path):
    with api.Lab.create(tmp_path / "copy.lpa") as copy:
        api.import_frame(copy, api.census_frame(counted))
        pd.testing.assert_frame_equal(api.census_frame(copy), api.census_frame(counted))


def test_the_window_starts_without_pandas():
    code = "import sys, lpa_desk.gui.app, lpa_desk.api; print('pandas' in sys.modules); import pandas"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
