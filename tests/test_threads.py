import threading

import pytest
from threadpoolctl import ThreadpoolController

from grroor._utils import threads


@pytest.mark.parametrize(
    ("setting", "count"), [("1", 1), ("3", 3), (" 2,4", 2), ("", 5), ("0", 5), ("many", 5)]
)
def test_omp_num_threads_holds_without_a_known_blas(monkeypatch, setting, count):
    no_library = ThreadpoolController().select(user_api=[])
    monkeypatch.setattr(threads, "_blas", lambda: no_library)
    monkeypatch.setattr(threads, "cpu_count", lambda: 5)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    together = threading.Barrier(count, timeout=30)

    def work(_):
        together.wait()
        return threading.get_ident()

    assert len(set(threads.map_threads(work, range(4 * count)))) == count
