"""The search by an index's two parts."""

import math

from autotune.filters.registry import find_filter
from autotune.speckle.model import WHITE
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.surrogate import SIGNED_TERM

RANGES = {
    "damping": {"low": 0.1, "high": 10.0, "log": True},
    "looks_scale": {"low": 0.2, "high": 1.5, "log": True},
    "keep_targets": True,
}


def test_it_finds_the_bottom_of_a_narrow_valley():
    lee = find_filter("enhanced-lee")
    space = SearchSpace.parse(lee, RANGES, "test").with_switches_free()
    proposer, records = Proposer(lee, space, WHITE, 0), []
    for number in range(30):
        params = proposer.propose([record.params for record in records], records)
        signed = 30 * math.log(params["damping"] * params["looks_scale"] / 1.7)
        rest = 1 + math.log(params["looks_scale"] / 0.5) ** 2 + params["keep_targets"]
        trial = {"score": rest + abs(signed), "metrics": {SIGNED_TERM: signed}}
        records.append(TrialRecord(number=number, params=params, state="complete", **trial))
    assert min(record.score for record in records) < 1.3
