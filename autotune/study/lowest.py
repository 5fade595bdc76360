"""Find the trial that is lowest by M, and by alpha-beta, among those of every filter."""

from collections.abc import Sequence

from autotune.core.notices import counted
from autotune.report.findings import Findings
from autotune.report.index_verdict import pixels_text
from autotune.report.lowest import INDEX_TITLES, Lowest, Trial
from autotune.study.folder import StudyFolder
from autotune.tuning.search.history import FilterTrials, TrialRecord

_PLACE = ("row", "col", "height", "width")


def lowest_trials(
    searches: Sequence[FilterTrials], findings: Findings, folder: StudyFolder
) -> Lowest:
    """Only complete trials compete, since an index changes with the pixels that it is taken on."""

    def trial(name: str, record: TrialRecord) -> Trial:
        ratio, *_ = folder.pictures(name, record.number)
        return Trial(filter=name, record=record, ratio_picture=ratio)

    complete = [
        (search.filter.name, record)
        for search in searches
        for record in search.records
        if record.state == "complete"
    ]
    trials = {}
    for index in INDEX_TITLES:
        if defined := [(name, record) for name, record in complete if index in record.metrics]:
            trials[index] = trial(*min(defined, key=lambda pair: pair[1].metrics[index]))
    winner, sample = findings.verdicts[0], findings.sample
    was_tried = winner.decision != "unfiltered"
    recommended = trial(winner.name, winner.chosen.record) if was_tried else None
    if was_tried and (scores := winner.chosen.held_out.on_images):
        windows = [
            {"image": image["image"], **dict(zip(_PLACE, piece, strict=True))}
            for image in scores.images
            for piece in image["pieces"]
        ]
        pixels = pixels_text(scores.images)
        return Lowest(trials=trials, recommended=recommended, measured_on=pixels, windows=windows)
    crops = [sample.crops[at] for at in sample.search]
    return Lowest(
        trials=trials,
        recommended=recommended,
        measured_on=counted(len(crops), "searched sample window"),
        windows=[
            {
                "image": findings.images[crop.image],
                "row": crop.corner[0],
                "col": crop.corner[1],
                "height": crop.box[2] - crop.box[0],
                "width": crop.box[3] - crop.box[1],
            }
            for crop in crops
        ],
    )
