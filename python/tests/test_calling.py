"""How a function is called, on batches that the tests choose."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

from sonde_oed import InputError, ModelError
from sonde_oed._model import Call, Model


def call_of(rows, outputs=("y1", "y2", "y3")):
    batch = np.random.default_rng(rows).uniform(1, 2, (3, rows))
    return Call("model", ("x", "m1", "m2"), outputs, batch)


def expected(call):
    x, m1, m2 = call.batch
    return np.array([x * (m1 + m2), np.exp(m1), np.full_like(x, 7)])


def in_place(x, m):
    x *= m[0] + m[1]
    m[1] = 7
    return x, np.exp(m[0]), m[1]


def arrays_only(x, m1, m2):
    return np.column_stack([x * (m1 + m2), np.exp(m1), np.full(len(x), 7)])


class Instrument:
    def __call__(self, x, m, level):
        return x * m.sum(axis=0), np.exp(m[0]), level


@pytest.mark.parametrize("order", [(3, 1, 2, 50), (1, 2, 50, 3)])
@pytest.mark.parametrize("function, vectorized", [
    (lambda x, m1, m2: [x * (m1 + m2), np.exp(m1), 7], True),
    (lambda x, m: {"y3": 7, "y2": np.exp(m[0]), "y1": x * (m[0] + m[1]), "other": None}, True),
    (lambda x, m1, m2, m=7: {"y": (x * (m1 + m2), np.exp(m1), m)}, True),
    (lambda **v: (v["x"] * (v["m1"] + v["m2"]), np.exp(v["m1"]), 7), True),
    (functools.partial(Instrument(), level=7), True),
    (in_place, True),
    (arrays_only, True),
    (lambda x, m: (x * np.sum(m), np.exp(m[0]), 7), False),
    (lambda x, m1, m2: (x * (m1 + m2), math.exp(m1), 7), False),
    (lambda x, m1, m2: (x * (m1 + m2) if x > 0 else 0, np.exp(m1), 7), False),
    (lambda x, m: pd.Series({"y3": 7, "y2": math.exp(m[0]), "y1": x * sum(m)}), False),
    (lambda x, m1, m2: (x[0] * (m1 + m2), np.exp(m1), 7), False),
])
def test_every_style_gives_the_same_outputs(function, vectorized, order):
    model = Model(function, None)
    for rows in order:
        call = call_of(rows)
        np.testing.assert_allclose(model.solve(call), expected(call_of(rows)), rtol=1e-14)
    assert model.bind(call).vectorized is vectorized


def test_mixing_is_found_when_an_input_first_varies():
    model, call = Model(lambda x, m1: np.max(x) * m1, None), call_of(20, ("y",))
    level = call._replace(batch=np.vstack([np.ones(20), call.batch[1:]]))
    np.testing.assert_array_equal(model.solve(level), [call.batch[1]])
    np.testing.assert_array_equal(model.solve(call), [call.batch[0] * call.batch[1]])


def test_known_array_function_is_called_once_a_batch():
    calls = []
    model = Model(lambda x, m: calls.append(1) or x * m[0], None)
    model.solve(call_of(50, ("y",)))
    calls.clear()
    model.solve(call_of(60, ("y",)))
    assert len(calls) == 1


@pytest.mark.parametrize("vectorized", [None, True, False])
def test_row_that_raises_is_found(vectorized):
    call = call_of(50, ("y",))
    bad = call.batch[:, 17]

    def model(x):
        if np.any(x == bad[0]):
            raise KeyError("no such setting")
        return x

    with pytest.raises(KeyError) as caught:
        Model(model, vectorized).solve(call)
    assert caught.value.sonde_inputs == dict(zip(call.inputs, bad))
    outputs = Model(model, vectorized, tolerant=True).solve(call)
    assert np.flatnonzero(np.isnan(outputs)).tolist() == [17]


@pytest.mark.parametrize("function, said", [
    (lambda x: None, "returned None"),
    (lambda x: "1.5", "returned '1.5'"),
    (lambda x: (x, x, (-1) ** 0.5), "complex"),
    (lambda x: x, r"shape \(\), but must give one number for each of: y1, y2, y3"),
    (lambda x: (x, x), r"shape \(2,\)"),
    (lambda x: (x, x, [x, x]), "for each of: y3"),
    (lambda x: {"y1": x, "y2": x}, "no 'y3'"),
])
def test_wrong_result_is_explained(function, said):
    with pytest.raises(ModelError, match=said):
        Model(function, None).solve(call_of(5))


@pytest.mark.parametrize("function", [lambda x, /: x, lambda *inputs: 1, lambda x, z: x, np.sin])
def test_arguments_must_be_named_inputs(function):
    with pytest.raises(InputError, match="^model: "):
        Model(function, None).solve(call_of(5))
