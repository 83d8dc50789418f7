import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import resample as rs
from resample.streams.replay import SeedSource
from resample.streams.seeds import Key
from tests.keys import key


@pytest.mark.parametrize("case", key("stream"), ids=lambda c: f"{c['seed']}-{c['sample_kind']}")
def test_stream_matches_r(case):
    stream = rs.RStream(case["seed"], case["sample_kind"])
    for call in case["calls"]:
        arguments = {name: call[name] for name in ("n", "size", "replace") if name in call}
        drawn = getattr(stream, call["call"])(**arguments)
        np.testing.assert_allclose(drawn, call["expect"], rtol=1e-12, atol=0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_continues_where_the_stream_stood(clone):
    stream = rs.RStream(3)
    stream.uniform(700)
    assert clone(stream).sample(50).tolist() == stream.sample(50).tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.RStream(1, "Round"), "Did you mean 'rounding'"),
        (lambda: rs.RStream(1, sample_knd="rounding"), "Did you mean 'sample_kind'"),
        (lambda: rs.RStream(1.5), "whole number"),
        (lambda: rs.RStream.from_state([1, 2]), "626 integers"),
        (lambda: rs.RStream.from_state([10407] + [1] * 625), "default generator"),
        (lambda: rs.RStream(1).sample(3, 4), "replace=True"),
        (lambda: rs.RStream(1).sample(10**7 + 1, 5), "10,000,000"),
        (lambda: rs.RStream(1).uniform(10**13), "GB"),
        (lambda: Key.of(-1), "from 0 up"),
        (lambda: Key.of("1"), "from 0 up"),
        (lambda: Key.of(1.5), "from 0 up"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


@given(order=st.lists(st.integers(0, 299), max_size=8), n=st.sampled_from([3, 100, 900]))
def test_a_tape_replays_r_draws_in_any_order(order, n):
    def draw(stream):
        return stream.sample(n, replace=True).tolist()

    direct = rs.RStream(5)
    recorded = rs.RStream(5)
    expected = direct.sample(n, 300 * n, replace=True).reshape(300, n).tolist()
    tape = SeedSource(recorded).record("rows", 300, draw)
    assert [draw(stream) for stream in tape.streams(order)] == [expected[i] for i in order]
    assert recorded.uniform(1) == direct.uniform(1)


@pytest.mark.parametrize("n", [7, 70_000])
def test_keyed_indices_are_uniform(n):
    drawn = Key.of(1).stream().sample(n, 700_001, replace=True)
    assert stats.chisquare(np.bincount(drawn, minlength=n)).pvalue > 0.001


def test_keyed_permutations_are_equally_likely():
    drawn = [tuple(stream.sample(4)) for stream in Key.of(2).streams(range(4800))]
    orders, counts = np.unique(drawn, axis=0, return_counts=True)
    assert len(orders) == 24
    assert stats.chisquare(counts).pvalue > 0.001


def test_keyed_normals_are_normal():
    assert stats.kstest(Key.of(3).stream().normal(20_000), "norm").pvalue > 0.001


def test_a_generator_advances_and_an_integer_does_not():
    generator = np.random.default_rng(4)
    assert Key.of(generator) == Key.of(4) == Key.of(np.int32(4))
    assert Key.of(generator) != Key.of(4)
