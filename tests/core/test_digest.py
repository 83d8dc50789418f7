"""Equal content has one digest, however it was made, and any change has another."""

import sys
import textwrap
import types

import numpy as np
import pandas as pd
import pytest

from resample.core.digest import Digester


def digest(thing):
    return Digester()(thing)


def defined(source, value):
    """Give the `f` of a script in which `?` stands for the value."""
    scope = {"__name__": "__main__", "np": np, "pd": pd}
    exec(textwrap.dedent(source).replace("?", str(value)), scope)
    return scope["f"]


SCRIPTS = [
    "f = lambda x: x + ?",
    "def f(x, k=?): return k",
    "def f(x, *, k=?): return k",
    "f = (lambda k: lambda x: k)(?)",
    "k = ?\nf = lambda x: [k for _ in x]",
    "k = np.array([0] * 5000 + [?] + [0] * 5000)\nf = lambda: k",
    "k = ?\ndef g(n): return f(n - 1) + k\ndef f(n): return g(n)",
    "k = ?\nf = lambda d: d.query('x > @k')",
    "k = ?\nf = lambda: 'y ~ poly(x, k)'",
    "k = ?\nf = lambda: eval('k')",
    "k = ?\nq = 'x > @k'\nf = lambda d: d.query(q)",
    "k = ?\nterms = {'a': ['poly(x, k)']}\nf = lambda: 'y ~ ' + terms['a'][0]",
    "k = ?\ndef f(formula='y ~ I(x * k)'): pass",
    "k = ?\nimport functools\nf = functools.partial(lambda d, q: d.query(q), q='x > @k')",
    "k = ?\nq = 'x > @k'\ng = lambda d: d.query(q)\nf = lambda: 'y ~ g(x)'",
    "k = ?\nx = (n for n in [])\nf = lambda: 'y ~ I(x * k)'",
    "def f(): return f.k\nf.k = ?",
    "import functools\nf = functools.partial(max, ?)",
    "import functools\n@functools.cache\ndef f(): return ?",
    "import functools\n@functools.wraps(np.mean)\ndef f(): return ?",
    "import contextlib\n@contextlib.contextmanager\ndef f(): yield ?",
    "f = np.frompyfunc(lambda x: ?, 1, 1)",
    "f = np.vectorize(lambda x: ?)",
    "class A:\n  k = ?\nclass B(A): pass\nf = B()",
    "class A:\n  @property\n  def k(self): return ?\nf = A()",
    "class A:\n  __slots__ = ('k',)\n  def get(self): return self.k\na = A(); a.k = ?; f = a.get",
    "import abc\nf = abc.ABCMeta('ABC', (), {'k': ?, '__module__': 'abc'})",
    "import dataclasses\n@dataclasses.dataclass\nclass A:\n  k: int = ?\nf = A()",
    "import enum\nclass A(enum.Enum):\n  K = ?\nf = A.K",
    "import collections\nf = collections.namedtuple('A', 'k')(?)",
    "import scipy.stats\nk = scipy.stats.norm(?)\nf = lambda x: k.cdf(x)",
    "import logging, threading\nk = logging.getLogger('a'), threading.Lock(), ?\nf = lambda: k",
    "import types\nmine = types.ModuleType('mine'); mine.k = ?\nf = lambda: getattr(mine, 'k')",
    "import types\nf = types.ModuleType('mine'); k = (n for n in []); f.g = lambda: (k, ?)",
    "import datetime\nf = pd.Series([datetime.date(2020, 1, ?)])",
    "f = np.random.default_rng(?)",
    "f = np.ma.array([1, 2, 3], mask=np.arange(3) == ?)",
    """
    from sklearn.base import BaseEstimator
    class A(BaseEstimator):
        def fit(self, X, y, sample_weight=None):
            return super().get_params(), ?
    f = A()
    """,
]


@pytest.mark.parametrize("source", SCRIPTS)
def test_code_counts_with_all_that_it_uses(source):
    moved = "\n\nunused = 5\n" + textwrap.dedent(source)
    assert digest(defined(source, 1)) == digest(defined(moved, 1))
    assert digest(defined(source, 1)) != digest(defined(source, 2))


def test_a_module_of_the_users_counts_where_a_function_imports_it(monkeypatch):
    settings = types.ModuleType("my_settings")
    monkeypatch.setitem(sys.modules, "my_settings", settings)
    function = defined("def f():\n  from my_settings import k\n  return k", 0)
    settings.k = 1
    before = digest(function)
    settings.k = 2
    assert digest(function) != before


def test_values_that_python_calls_equal_are_told_apart():
    days = pd.date_range("2020-01-01", periods=2)
    columns = [
        *([0, 1], [0.0, 1.0], [False, True], ["0", "1"], [0, None], [0, "1"], [-0.0, 1.0]),
        *(pd.array([0, 1], "Int64"), pd.array([0, None], "Int64"), days, days.tz_localize("UTC")),
        *(pd.Categorical([0, 1], levels) for levels in ([0, 1], [1, 0], [0, 1, 2])),
        pd.Categorical([0, 1], ordered=True),
        days.to_period("D"),
        pd.cut([0, 1], 2),
    ]
    frames = [pd.DataFrame({"a": column}) for column in columns]
    frames += [frames[0].set_axis([1, 0]), frames[0].set_axis(["b"], axis=1)]
    things = [*frames, 1, 1.0, True, "1", np.int32(1), [1], (1,), {1}, np.ones(2), np.ones((2, 1))]
    assert len(set(map(digest, things))) == len(things)


def test_the_layout_of_a_frame_does_not_count():
    whole = pd.DataFrame(np.arange(6.0).reshape(3, 2), columns=["a", "b"])
    pieced = pd.DataFrame({"a": [0.0, 2, 4]}).assign(b=[1.0, 3, 5])
    assert digest(whole) == digest(pieced)
