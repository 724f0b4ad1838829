from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from grroor.experiment.sweep.journal import Job, Journal
from grroor.experiment.tasks import Outcome


def test_a_line_cut_short_by_a_kill_does_not_count(tmp_path):
    journal = Journal(tmp_path)
    journal.report(0, Outcome(key="a", error="begun"))
    journal.report(0, Outcome(key="a", metrics={"acr": 1.5}))
    journal.report(0, Outcome(key="b", error="begun"))
    with (tmp_path / "0.log").open("a") as log:
        log.write('{"key": "b", "metr')
    assert {key: each.error for key, each in journal.outcomes().items()} == {
        "a": None,
        "b": "begun",
    }
    assert journal.count_ended() == 1


def test_settling_waits_for_a_running_job_and_withdraws_a_queued_one(tmp_path):
    journal = Journal(tmp_path)
    job = Job(tasks=[], tracking_uri="", experiment_ids={}, output=tmp_path, owner="", threads=1)
    for number in (0, 1):
        journal.assign(number, job)
    with ThreadPoolExecutor() as pool, journal.take(0):
        settling = pool.submit(journal.settle)
        assert wait([settling], timeout=0.2).not_done
    assert settling.result() is None
    with pytest.raises(FileNotFoundError), journal.take(1):
        pass
