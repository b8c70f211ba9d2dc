"""A paragraph for a paper's methods section, which says what one fit did and no more."""

import numpy as np

from hsreg._input.names import listed
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.posterior import Posterior
from hsreg._posterior.procedure import Procedure
from hsreg._report.exposures import curved_covariates, groups_compared, input_names

# A fit that was stored without its procedure still has these notes on what it set aside.
_SET_ASIDE = ("copied_rows", "replicated_rows", "lone_columns", "skewed_noise", "widened")


def methods_paragraph(posterior: Posterior) -> str:
    procedure = posterior.procedure
    sentences = [_opening(posterior), *_noise(posterior), *_columns(posterior)]
    if procedure is None:
        sentences += [note.text for note in posterior.training.notes if note.code in _SET_ASIDE]
    else:
        sentences += _rows(posterior, procedure)
    sentences += _random_effects(posterior) + _inference(posterior) + _exposures(posterior)
    return " ".join(sentences + _mixing(posterior))


def _count(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}" if number == 1 else f"{number:,.10g} {noun}s"


def _were(number: float) -> str:
    return "was" if number == 1 else "were"


def _opening(posterior: Posterior) -> str:
    training, source = posterior.training, getattr(posterior.procedure, "source", "rows")
    data = _count(training.n_samples, "observation")
    data = data if source == "rows" else f"the {source} of {data}"
    details = {
        "an offset": training.has_offset,
        "strata": training.has_strata and posterior.estimate.baseline is not None,
        "delayed entry": training.has_entry,
    }
    extras = " and ".join(name for name, is_used in details.items() if is_used)
    model = posterior.family.description + (f", with {extras}," if extras else "")
    candidates = _count(posterior.columns.n_input - len(posterior.unpenalized), "candidate")
    return f"Features were selected with hsreg by {model} among {candidates}, from {data}."


def _noise(posterior: Posterior) -> list[str]:
    noise, procedure = posterior.noise, posterior.procedure
    known = None if procedure is None else procedure.known_scale
    if np.isfinite(noise.tail_df):
        shape = "Student's t" if noise.skew in (None, 1) else "a two-piece Student's t"
        sentences = [f"The noise was {shape} with {noise.tail_df:g} degrees of freedom."]
        n_left_out = 0 if procedure is None else procedure.n_gross_errors + procedure.n_influential
        if noise.outliers is not None and (count := int(noise.outliers.sum()) - n_left_out):
            sentences.append(f"It discounted {_count(count, 'outlying row')}.")
        return sentences
    if noise.scale is not None:
        if known is not None and procedure is not None and procedure.source != "summary statistics":
            return [f"The noise was normal, with a known sd of {known:.4g}."]
        if procedure is not None and procedure.is_skewed:
            return [
                "The residuals were skewed, so effects on the mean were fitted by least squares."
            ]
        return ["The noise was normal."]
    if known is not None:
        return [f"The dispersion was fixed at {known**2:.4g}."]
    parameter = posterior.family.overdispersion_name
    if procedure is not None and procedure.has_shared_dispersion:
        return [
            f"The likelihood was {noise.likelihood}, with {parameter} of "
            f"{noise.overdispersion:.2g}: one standard error above its estimate from the "
            "regression on all features."
        ]
    if noise.overdispersion:
        return [
            f"The outcome was overdispersed, so its likelihood was {noise.likelihood}, with "
            f"{parameter} of {noise.overdispersion:.2g}."
        ]
    return []


def _columns(posterior: Posterior) -> list[str]:
    columns, procedure, sentences = posterior.columns, posterior.procedure, []
    codes = {note.code for note in columns.encoding.notes}
    if len(covariates := np.setdiff1d(posterior.unpenalized, posterior.exposure_columns)):
        sentences.append(f"The model always held {listed(columns.names, covariates)}.")
    if columns.encoding.factors:
        sentences.append("The levels of a categorical feature were selected together.")
    if columns.encoding.formula is not None:
        sentences.append(f"The features were the terms of {columns.encoding.formula.text.strip()}.")
    if columns.encoding.terms:
        sentences.append("The columns of one term of the formula were selected together.")
    if len(columns.encoding.margins):
        sentences.append(
            "A model with an interaction held its main effects, and each order of interaction had "
            "its own share of the prior."
        )
    if "gaps_filled" in codes:
        method = "their means" if columns.encoding.filling is None else "regression on the others"
        sentences.append(f"Missing values of numeric features were imputed once, by {method}.")
    if "gaps_as_level" in codes:
        sentences.append("Missing values of a categorical feature formed a level of their own.")
    if "lone_levels" in codes:
        sentences.append("A level with a single row was given its feature's average effect.")
    if posterior.estimate.spline_fit is not None:
        count = len(posterior.estimate.spline_fit.splines.columns)
        sentences.append(
            f"The effects of {_count(count, 'feature')} could be curved, as natural cubic splines "
            "on five knots."
        )
    if procedure is None:
        return sentences
    if procedure.has_feature_groups:
        sentences.append("Features in one predefined group were selected together.")
    if procedure.has_signs:
        sentences.append("Some effects were constrained in sign.")
    if count := len(procedure.lone_columns):
        sentences.append(
            f"{_count(count, 'feature')} ({listed(columns.names, procedure.lone_columns)}) rested "
            f"on a single row, and {_were(count)} left out."
        )
    if count := procedure.n_excluded:
        reason = (
            "whose z-scores contradicted their neighbours'"
            if any(note.code == "flipped_alleles" for note in posterior.training.notes)
            else "with a prior weight of zero"
        )
        sentences.append(f"{_count(count, 'feature')} {reason} {_were(count)} left out.")
    return sentences


def _rows(posterior: Posterior, procedure: Procedure) -> list[str]:
    sentences = []
    if count := procedure.n_unweighted:
        reason = "in matched sets with one outcome or " if _is_matched(posterior) else ""
        sentences.append(f"{_count(count, 'row')} {reason}of weight zero {_were(count)} left out.")
    if count := procedure.n_gross_errors:
        sentences.append(
            f"{_count(count, 'row')} with a residual far beyond all others {_were(count)} left out."
        )
    if count := procedure.n_influential:
        sentences.append(
            f"{_count(count, 'row')} {_were(count)} left out, since an effect rested on "
            f"{'it' if count == 1 else 'each'} alone "
            f"({listed(posterior.columns.names, procedure.influenced_columns)})."
        )
    if merged := procedure.n_merged:
        sentences.append(
            f"{_count(merged, 'observation')} repeated others exactly, and added no evidence."
        )
    if procedure.is_collapsed:
        sentences.append(
            f"The rows were replicates of {procedure.n_clusters:,} subjects, and each subject "
            "counted as one observation."
        )
    if procedure.weights == "frequency":
        sentences.append("A row's weight counted as that many observations.")
    elif procedure.weights == "importance":
        sentences.append("Weights shaped the estimates, but no row counted more than once.")
    return sentences


def _is_matched(posterior: Posterior) -> bool:
    return any(note.code == "matched_sets" for note in posterior.training.notes)


def _random_effects(posterior: Posterior) -> list[str]:
    procedure, effects, sentences = posterior.procedure, posterior.estimate.random_effects, []
    modelled = [each for each in effects.groups if not each.is_part_of_noise]
    if modelled and not (procedure is not None and procedure.is_collapsed and not effects.variance):
        parts = [
            f"{len(each.labels):,} "
            + (f"levels of {each.name}" if isinstance(each.name, str) else "groups")
            + f" (sd {np.sqrt(each.variance):.2g})"
            for each in modelled
        ]
        sentences.append(f"Random intercepts were fitted for {' and '.join(parts)}.")
    elif procedure is not None and not procedure.is_collapsed and posterior.dependence.group_sd:
        sentences.append(
            f"Near copies among the rows formed {procedure.n_clusters:,} subjects, each with a "
            "random intercept."
        )
    if procedure is not None and procedure.has_times and not procedure.is_collapsed:
        sentences.append("Dependence in time was modelled by a first-order autoregressive process.")
    return sentences


def _inference(posterior: Posterior) -> list[str]:
    procedure = posterior.procedure
    prior = "a spike-and-slab prior derived from the horseshoe"
    if procedure is not None:
        if procedure.expected_terms is not None:
            prior += f", with a prior mean of {procedure.expected_terms:g} included features"
        if procedure.has_prior_weights:
            prior += ", with prior odds in proportion to given weights"
    if posterior.inclusion is None:
        if posterior.estimate.is_average:
            return [f"The coefficients are posterior means over models, under {prior}."]
        return [
            f"The set of features is the most probable one that a search found under {prior}. Its "
            "coefficients are a local mode under the penalty of Bhadra et al. (2017)."
        ]
    sentences = [f"Inclusion probabilities came from four Markov chains under {prior}."]
    if procedure is not None and procedure.has_background:
        sentences.append(
            "The prior allowed for a background of many tiny effects, as from batches or relatives."
        )
    if procedure is not None and procedure.is_widened:
        sentences.append(
            "Where a sandwich estimate of an effect's variance exceeded the model's, its interval "
            "was widened and its probability lowered."
        )
    sentences.append(
        "We report the largest set of features, each with a probability above one half, whose "
        f"posterior expected false discovery rate was at most {DEFAULT_FDR}."
    )
    if posterior.draws is not None:
        sentences.append(
            "Each effect is the posterior median given that its feature is included, with a "
            "central 95% credible interval."
        )
    return sentences


def _mixing(posterior: Posterior) -> list[str]:
    if (procedure := posterior.procedure) is None or not procedure.ridge_weight:
        return []
    return [
        f"For prediction, the posterior mean was mixed with {posterior.family.ridge_name}, whose "
        f"weight of {procedure.ridge_weight:.2g} was learned from leave-one-out predictions."
    ]


def _exposures(posterior: Posterior) -> list[str]:
    if not posterior.exposures:
        return []
    names = listed(posterior.columns.names, posterior.exposure_columns)
    score = " and a propensity score" if posterior.exposures[0].has_propensity_score else ""
    covariates = _count(len(posterior.adjusted_for), "feature")
    sentences = [
        f"The effect of {names} was estimated without shrinkage after double selection (Belloni, "
        f"Chernozhukov and Hansen 2014), adjusting for {covariates}{score}."
    ]
    first = posterior.exposures[0]
    if len(curved := curved_covariates(first)):
        sentences.append(
            f"The adjustment for {input_names(posterior, curved)} was nonlinear, as chosen by "
            "tests for curvature in the exposure and the outcome."
        )
    if len(first.imputed):
        sentences.append(
            f"Where {input_names(posterior, first.imputed)} was missing, the adjustment used its "
            "level as imputed by regression, with a slope of its own."
        )
    if first.replaces_heavy_tails:
        left_out = f", without {_count(first.n_gross_errors, 'row')} far beyond all others"
        sentences.append(
            "That regression was by least squares, for the effect on the mean"
            f"{left_out if first.n_gross_errors else ''}."
        )
    for exposure in posterior.exposures:
        name = input_names(posterior, exposure.columns)
        if exposure.within:
            sentences.append(
                f"The exposure {name} was compared within {groups_compared(exposure)}, by giving "
                "the groups' means of every column slopes of their own (Mundlak 1978)."
            )
        if np.isin(exposure.columns, exposure.curved).any():
            sentences.append(f"The effect of {name} was curved, and we report its linear part.")
    return sentences
