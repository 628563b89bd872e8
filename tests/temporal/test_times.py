"""However a study's rows and times are written, the model is the same."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.inputs.stamps import Times
from bgm_models.temporal.timing import arrange

BEEPS = bgm.datasets.mood_diary(4, 4, 6, random_seed=1).iloc[:, :6]
ANSWERED, KEYS = BEEPS.dropna(), {"person": "person", "day": "day", "time": "beep"}
DATES = pd.Timestamp("2024-03-11") + pd.to_timedelta(BEEPS["day"] + 9 * BEEPS["person"], "D")
LATE = np.random.default_rng(0).uniform(-0.4, 0.4, len(BEEPS))
STAMPS = (DATES + pd.to_timedelta(9 + 2 * BEEPS["beep"] + LATE, "h")).dt.round("min")
NIGHT_OWLS = STAMPS + pd.Timedelta(hours=4)  # whose last beep comes after midnight


def in_time(table, **keys):
    """Return the values and the schedule, in the order of the moments."""
    model = bgm.graphical_var(table, **keys)
    schedule = model["schedule"].get_value()
    return np.c_[model.rvs_to_values[model["y"]].data, schedule][np.argsort(schedule[:, 1])]


FORMS = {
    "no lines for missed beeps": (ANSWERED, KEYS),
    "shuffled": (BEEPS.sample(frac=1, random_state=1), KEYS),
    "in the index": (BEEPS.set_index(["person", "day", "beep"]), KEYS),
    "the rows' order": (BEEPS.drop(columns="beep"), KEYS | {"time": None}),
    "words": (
        BEEPS.assign(beep="beep " + BEEPS["beep"].astype(str), day="D" + BEEPS["day"].astype(str)),
        KEYS,
    ),
    "periods": (
        BEEPS.assign(part=(BEEPS["day"] - 1) // 2, day=(BEEPS["day"] - 1) % 2),
        KEYS | {"day": ["part", "day"]},
    ),
    "dates": (BEEPS.assign(day=DATES.dt.strftime("%d/%m/%Y")), KEYS),
    "timestamps": (BEEPS.drop(columns="day").assign(beep=STAMPS), KEYS | {"day": None}),
    "timestamps, unnamed": (
        ANSWERED.drop(columns=["day", "beep"]).assign(sent=STAMPS.astype(str)),
        {"person": "person"},
    ),
    "timestamps beside the numbers": (BEEPS.assign(sent=STAMPS), KEYS),
    "a zone": (BEEPS.assign(beep=STAMPS.dt.tz_localize("Europe/Berlin")), KEYS),
    "times of day": (BEEPS.assign(beep=STAMPS.dt.strftime("%I:%M %p")), KEYS),
    "past midnight": (BEEPS.drop(columns="day").assign(beep=NIGHT_OWLS), KEYS | {"day": None}),
    "times of day past midnight": (BEEPS.assign(beep=NIGHT_OWLS.dt.time), KEYS),
    "a trial's arm": (BEEPS.assign(arm=np.where(BEEPS["person"] > 2, "drug", "placebo")), KEYS),
    "someone who never answers": (
        pd.concat([BEEPS, BEEPS.iloc[:9, :3].assign(person=0)], ignore_index=True),
        KEYS,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_study_gives_the_same_moments(form):
    table, keys = FORMS[form]
    np.testing.assert_array_equal(in_time(table, **keys), in_time(BEEPS, **KEYS))


def test_no_answered_beep_is_dropped_and_no_lag_crosses_a_night():
    found = in_time(BEEPS, **KEYS)
    np.testing.assert_array_equal(found[:, :3], ANSWERED.iloc[:, 3:])
    steps = ANSWERED.groupby(["person", "day"])["beep"].diff()
    np.testing.assert_array_equal(found[:, -1], steps.isna())
    np.testing.assert_array_equal(np.diff(found[:, -2]), steps.fillna(1)[1:])


def test_an_answer_without_a_beep_number_stands_alone():
    table = ANSWERED.assign(beep=ANSWERED["beep"].mask(ANSWERED.index == ANSWERED.index[2]))
    assert in_time(table, **KEYS)[:, -1].sum() == in_time(BEEPS, **KEYS)[:, -1].sum() + 1
    notes = bgm.describe_data(bgm.graphical_var(table, **KEYS)).attrs["notes"]
    assert "Rows without a day or a time, which no lag joins to another: 1." in notes


@pytest.mark.parametrize("frequency", ["D", "B", "W", "MS", "QE", "YS", "h"])
def test_a_series_with_a_date_index_has_one_run_and_its_gaps(frequency):
    series = ANSWERED.iloc[:60, 3:].set_axis(
        pd.date_range("1990-01-01", periods=60, freq=frequency)
    )
    found = in_time(series.drop(index=series.index[[7, 30, 31]]))
    np.testing.assert_array_equal(found[:, -2], np.delete(np.arange(60), [7, 30, 31]))
    assert found[:, -1].sum() == 1


def test_a_daily_diary_may_name_its_days_as_days():
    daily = BEEPS.drop(columns="beep").assign(day=BEEPS.groupby("person").cumcount())
    expected = in_time(daily, person="person", time="day")
    np.testing.assert_array_equal(in_time(daily, person="person", day="day"), expected)
    assert expected[:, -1].sum() == 4


@given(
    st.lists(st.tuples(*map(st.integers, [0, 0, 0], [2, 2, 10**9])), min_size=2, unique=True),
    st.randoms(),
)
def test_moments_keep_their_order_and_take_room_in_proportion_to_the_rows(rows, random):
    random.shuffle(rows)
    person, day, time = np.array(rows).T
    timing = arrange(person, [Times(1.0 * day)], Times(1.0 * time), range(len(rows)), None)
    assert [rows[at] for at in timing.order] == sorted(rows)
    assert timing.schedule[:, 1].max() < 11 * len(rows)
    assert (timing.steps[1:][np.diff((3 * person + day)[timing.order]) > 0] == 0).all()


CENTRED = BEEPS.assign(**BEEPS.iloc[:, 3:] - BEEPS.groupby("person").transform("mean").iloc[:, 2:])
REFUSED = {
    "repeat the person, day and time": (
        pd.concat([BEEPS, ANSWERED[:1] + [0, 0, 0, 1, 1, 1]], ignore_index=True),
        KEYS,
    ),
    "'beep' cannot be put in order: it has 'noon'": (
        BEEPS.assign(beep=BEEPS["beep"].astype(object).replace(3, "noon")),
        KEYS,
    ),
    "'day' cannot be put in order": (
        BEEPS.assign(day=BEEPS["day"].map(dict(enumerate("xabcd")))),
        KEYS,
    ),
    "Only 0 answered moments": (BEEPS[BEEPS["beep"] == 1], KEYS),
    "Nobody has three moments": (
        bgm.datasets.mood_diary(40, 1, 2, random_seed=1),
        KEYS,
    ),
    "'person' seems to hold each row's person": (BEEPS, KEYS | {"person": None}),
    "'day' seems to hold each row's day": (
        BEEPS.assign(beep=range(len(BEEPS))),
        KEYS | {"day": None},
    ),
    "'beep' seems to hold each row's time": (BEEPS, KEYS | {"time": None}),
    "have no person": (ANSWERED.assign(person=ANSWERED["person"].replace(4, np.nan)), KEYS),
    "each need their own column": (BEEPS, KEYS | {"day": "beep"}),
    "must name one column": (BEEPS, KEYS | {"time": "hour"}),
    "No row with answers has its day": (BEEPS.assign(beep=np.nan), KEYS),
    "centred within people": (CENTRED, KEYS),
    "limit of this model is 100": (np.random.default_rng(0).normal(size=(120, 101)), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_gets_a_message_with_its_cause(message):
    table, keys = REFUSED[message]
    with pytest.raises(bgm.InputError, match=message):
        bgm.graphical_var(table, **keys)


def test_ggm_names_this_model_for_rows_in_time():
    walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=0)
    for rows in (
        pd.DataFrame(walks, pd.date_range("2020", periods=200)),
        bgm.datasets.mood_diary(random_seed=1),
    ):
        with pytest.raises(bgm.InputError, match=r"bgm\.graphical_var"):
            bgm.ggm(rows)
