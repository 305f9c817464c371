import multiprocessing
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ruinsym as rs
from ruinsym.simulation import sampling
from ruinsym.simulation.points import SEQUENCES

MODEL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
WEIBULL, POWER = MODEL.replace(claims=stats.weibull_min(1.5)), rs.PowerBarrier(1, 0.5, 2)


@pytest.mark.parametrize("sequence", ["random", "sobol", "halton", "niederreiter"])
def test_two_standard_errors_cover_the_truth_nineteen_times_in_twenty(sequence, monkeypatch):
    monkeypatch.setattr(sampling, "HYBRID_DIMENSIONS", 6)
    question, settings = (MODEL, 1, rs.Barrier(1)), {"discount": 1}
    exact = rs.expected_dividends(*question, **settings)
    runs = [
        rs.simulate(*question, paths=1024, sequence=sequence, seed=k, **settings).dividends
        for k in range(150)
    ]
    scores = np.array([(run.value - exact) / run.stderr for run in runs])
    assert 0.88 < np.mean(np.abs(scores) < 2) < 0.995
    assert abs(scores.mean()) < 0.3 and 0.8 < scores.std() < 1.25


@pytest.mark.parametrize("sequence", SEQUENCES[1:])
@pytest.mark.parametrize("interest", [0, 0.1])
def test_even_points_are_unbiased_and_scatter_less(sequence, interest):
    model = rs.Paulsen(claims=rs.Erlang(2, 2), intensity=1, premium=1.5, interest=interest)
    exact = rs.expected_dividends(model, 1, rs.Barrier(2), discount=0.3)
    even, plain = (
        rs.simulate(model, 1, rs.Barrier(2), discount=0.3, paths=30_000, sequence=name, seed=1).dividends
        for name in (sequence, "random")
    )
    assert abs(even.value - exact) < 4 * even.stderr < 3 * plain.stderr


def test_a_scramble_may_be_longer_than_a_batch(monkeypatch):
    def run():
        return rs.simulate(MODEL, 1, POWER, horizon=2, paths=2**14, sequence="sobol", seed=1).dividends

    whole = run()
    monkeypatch.setattr(sampling, "_BATCH", 128)
    assert abs(run().value - whole.value) < 6 * whole.stderr and run().stderr < 2 * whole.stderr


def both_sequences(executor):
    settings = {"discount": 0.5, "paths": 70_000, "seed": 3, "executor": executor}
    return [rs.simulate(WEIBULL, 1, POWER, sequence=name, **settings) for name in ("random", "sobol")]


def test_the_workers_do_not_change_the_result():
    from distributed import Client

    alone = both_sequences(None)
    with ThreadPoolExecutor(3) as threads:
        assert both_sequences(threads) == alone
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert both_sequences(processes) == alone
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert both_sequences(client.get_executor()) == both_sequences(client) == alone


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_memory_does_not_grow_with_the_paths(sequence):
    def peak(paths):
        tracemalloc.start()
        rs.simulate(MODEL, 1, POWER, horizon=0.2, paths=paths, sequence=sequence, seed=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2**21) < 1.5 * peak(2**17)


def test_a_long_run_shows_its_progress():
    code = """import sys, ruinsym as rs
rs.simulation.estimates._QUIET_SECONDS = 0
for wanted in (True, False):
    rs.simulate(rs.Diffusion(drift=1, volatility=1), 1, horizon=1, paths=100, progress=wanted)
    print("|done", file=sys.stderr)"""
    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    shown, hidden, _ = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    ).stderr.split("|done")
    assert "paths/s" in shown and not hidden.strip()


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: (
            rs.simulate(
                rs.Diffusion(drift=1, volatility=1), 1, rs.Barrier(1), horizon=1, paths=9, seed=seed
            ).dividends.value
        ),
        lambda seed: rs.sample_path(rs.Diffusion(drift=1, volatility=1), 9, horizon=1, seed=seed).surplus[-1],
        lambda seed: rs.point_set("sobol", 4, 2, seed=seed).sum(),
    ],
)
def test_a_generator_serves_as_a_seed_and_moves_on(draw):
    rng = np.random.default_rng(1)
    first, second = draw(rng), draw(rng)
    assert first != second and draw(np.random.default_rng(1)) == first
    with pytest.raises(TypeError, match="seed.*Generator"):
        draw(np.random.RandomState(1))


def test_a_barrier_that_cannot_reach_a_process_is_named_and_runs_on_threads():
    call = rs.Diffusion(drift=1, volatility=1), 1, rs.MovingBarrier(lambda t: 2 - t)
    settings = {"horizon": 1, "paths": 10, "seed": 1}
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="strategy must be picklable"):
        rs.simulate(*call, executor=pool, **settings)
    with ThreadPoolExecutor(1) as pool:
        assert rs.simulate(*call, executor=pool, **settings) == rs.simulate(*call, **settings)
