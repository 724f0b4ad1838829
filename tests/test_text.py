from hypothesis import given, settings
from hypothesis import strategies as st

from grroor._utils.text import printable, short_names, width

PIECES = [
    "Which of these do you have? ",
    "select all that apply",
    " - ",
    "x" * 30,
    "温度",
    "1",
    "…",
]


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.sampled_from([*PIECES, "\n"]), max_size=8).map("".join), unique=True),
    st.integers(12, 60),
)
def test_short_names_fit_and_stay_distinct(names, length):
    short = short_names(names, length)
    assert len(set(short)) == len(names)
    for name, shown in zip(map(printable, names), short, strict=True):
        assert width(shown) <= length
        assert shown == name or width(name) > length


def test_a_surveys_questions_keep_their_subject_and_their_answer():
    tail = " do you typically have at dinner? Please select all that apply. - "
    names = [
        f"Which of these {subject}{tail}{answer}"
        for subject in ("desserts", "side dishes")
        for answer in ("None", "Apple cobbler", "Apple pie")
    ]
    for name, shown in zip(names, short_names(names, 40), strict=True):
        assert name.split()[3] in shown
        assert shown.endswith(name.rpartition(" - ")[2])


def test_a_common_end_is_what_goes():
    names = [
        f"{drug} was given during the first day of the stay" for drug in ("Aspirin", "Heparin")
    ]
    assert short_names(names, 20) == ["Aspirin was given…", "Heparin was given…"]
