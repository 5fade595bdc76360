from hypothesis import given
from hypothesis import strategies as st

from autotune.tuning.search.history import Leader, TrialRecord, attainable, ranked

AMOUNTS = st.sampled_from([-1.0, 0.5, 2.0])
TRIALS = st.tuples(
    st.none() | st.floats(0, 9),
    st.fixed_dictionaries({"mean": AMOUNTS, "targets": AMOUNTS, "time": AMOUNTS}),
)


@given(st.lists(TRIALS, max_size=25))
def test_the_running_leader_is_the_first_of_the_ranking(trials):
    leader, records = Leader([]), []
    for number, (score, violations) in enumerate(trials):
        records.append(
            TrialRecord(
                number=number, params={}, state="complete", score=score, violations=violations
            )
        )
        leader.add(records[-1])
        assert [leader.best] == (ranked(records, attainable(records))[:1] or [None])
