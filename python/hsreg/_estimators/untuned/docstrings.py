"""The entries that the untuned estimators' docstrings share."""

from inspect import cleandoc
from typing import TypeVar

_Kind = TypeVar("_Kind", bound=type)

_PARTS = {
    "intercept": """
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    """,
    "parameters": """
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    formula : str, optional
        The right-hand side of a formula in X's columns, such as ``"site * dose + log(age)"``. Its
        terms are then the features: ``feature_names_in_`` lists them, and the other parameters name
        them. An interaction is selected whole, with its main effects. It needs ``hsreg[formula]``.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    exposures : names, positions or mask, optional
        Columns whose effect is the question. They are never shrunk, and are adjusted for whatever
        predicts them as well as for whatever predicts y. One that varies within `groups` is
        compared within them.
    curves : bool, names, positions or mask, default=False
        The columns that may act through a smooth curve, or True for all. Each then has no effect, a
        linear one or a curved one, and ``coef_`` holds the linear parts. A column with fewer than
        ten distinct values stays linear.
    missing : "error" or "impute", default="error"
        "impute" predicts a missing number in X from the other columns, and makes the missing values
        of a text column a level of their own.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    prior_weights : array of shape (n_features,) or dict, optional
        Each column's prior odds of mattering, relative to the others; only their ratios count.
        Columns that a dict does not name get 1. Zero leaves a column out.
    expected_features : float, optional
        The prior mean of the number of features that matter. The default is about nine among many
        features, and fewer among few. The prior allows for far more than its mean.
    replicates : "auto" or "independent", default="auto"
        "auto" counts copies and near copies of a row as one subject, and lets no weight inflate the
        evidence. "independent" takes every row, and every unit of weight, as a new observation.
    probabilities : bool, default=True
        Whether to find inclusion probabilities. The best sparse model then holds every feature
        with a probability over one half.
    background : "auto" or bool, default="auto"
        Whether the probabilities and the average allow for many tiny effects, as from batches or
        relatives. "auto" lets the data decide.
    average : bool, default=False
        Whether ``coef_`` is the posterior mean over all models, which is not sparse and usually
        predicts better. For classes and survival it is mixed with a ridge fit, by a learned weight.
        `get_support` still gives the best sparse model.
    effort : float, default=1.0
        Multiplies the length of the Markov chains that estimate the probabilities and the average.
        A higher value takes longer, and lowers their Monte Carlo error.
    solver : "em" or "lla", default="em"
        The algorithm that finds the coefficients of a chosen set of features: EM, or local linear
        approximation. Both reach the same point.
    max_features : int, optional
        The most penalised features, or groups, to select. By default half the samples, or for
        survival half the events, up to 500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    random_state : int, Generator or None, default=0
        Seeds the chains behind the probabilities and the average.
    n_jobs : int, optional
        Threads for the chains and for passes over a large X. By default the cores that the
        process may use, up to 8, and one inside a joblib worker. The result does not depend on it.
    """,
    "attributes": """
    inclusion_probability_ : ndarray of shape (n_features,)
        The posterior probability that each column matters.
    curve_probability_ : ndarray of shape (n_features,)
        With ``curves``, the posterior probability that each column's effect bends.
    background_share_ : float
        The share of the variance that is due to the background of many tiny effects.
    group_effects_ : dict
        Each group's random intercept and its standard deviation, by the group's label. With several
        columns of groups, it holds one such dict for each column.
    diagnostics_ : Diagnostics
        The likelihood that was chosen, each probability's Monte Carlo error, and coded notes.
    tau_ : float
        The global scale of the horseshoe prior.
    modes_ : list of Mode
        The fitted mode followed by up to five runners-up, with their evidence.
    converged_ : bool
        Whether the solver met `tol`.
    n_iter_ : int
        The number of iterations that the solver took.
    objective_trace_ : ndarray
        The solver's objective, up to a constant, at the start and after each iteration.
    """,
}


def with_shared_entries(kind: _Kind) -> _Kind:
    """Fills the lines of a class's docstring that name a part in braces."""
    text = cleandoc(kind.__doc__ or "")
    kind.__doc__ = text.format_map({name: cleandoc(part) for name, part in _PARTS.items()})
    return kind
