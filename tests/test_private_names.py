"""What we use of other libraries that they do not document. Each test fails if its name goes."""

import inspect

import joblib
import pytest
from patsy import Treatment
from scipy import stats
from sklearn import metrics


def test_a_scorer_of_scikit_learn_has_score_func():
    assert hasattr(metrics.get_scorer("r2"), "_score_func"), (
        "See metrics/rules/sklearn_functions.py"
    )


def test_scikit_learn_keeps_its_metrics_of_numbers_in_regression():
    module = metrics.mean_squared_error.__module__
    assert module.endswith("_regression"), "See metrics/rules/sklearn_functions.py"


def test_scipys_tabulated_distributions_have_histogram_or_xk():
    assert hasattr(stats.rv_histogram(([1], [0, 1])), "_histogram"), "See simulation/parametric.py"
    assert hasattr(stats.rv_discrete(values=([0], [1])), "xk"), "See simulation/parametric.py"


def test_a_kernel_has_allow_stdin():
    kernel = pytest.importorskip("ipykernel.kernelbase").Kernel
    assert "_allow_stdin" in inspect.getsource(kernel), "See engine/progress.py"


def test_joblib_says_whether_its_back_end_streams():
    backend = joblib.parallel.get_active_backend()[0]
    assert backend.supports_return_generator, "See engine/workers.py"


def test_patsy_parses_a_formula_into_a_tree_with_places():
    from patsy.parse_formula import parse_formula

    outcome = parse_formula("y ~ x").args[0]
    found = (outcome.type, outcome.token.extra, outcome.token.origin.end)
    assert found == ("PYTHON_EXPR", "y", 1), "See formula/parsing/term_algebra.py"


def test_patsy_codes_a_contrast():
    from patsy.contrasts import code_contrast_matrix

    coded = code_contrast_matrix(False, ["a", "b"], None, default=Treatment)
    assert coded.column_suffixes == ["[T.b]"], "See formula/factors/contrasts.py"
