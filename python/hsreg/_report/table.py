"""The one table of an untuned fit. Whatever is printed, exported or plotted is read from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.names import name_of
from hsreg._posterior.columns import Contrasts
from hsreg._posterior.effects import conditional_effects
from hsreg._posterior.intervals import tail_levels
from hsreg._posterior.posterior import Posterior
from hsreg._util.typing import EncodedColumns, Floats, InputColumns, Ints


@dataclass(frozen=True)
class Table:
    """The public columns, and what else is known of each row."""

    columns: dict[str, NDArray[Any]]
    inputs: InputColumns
    encoded: EncodedColumns
    effect_errors: Floats  # The Monte Carlo standard error of the interval's ends.

    def subset(self, rows: NDArray[Any]) -> "Table":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Table(columns, self.inputs[rows], self.encoded[rows], self.effect_errors[rows])


def ranked_inputs(posterior: Posterior, fdr: float) -> InputColumns:
    """Return the columns in the table's order: exposures, claims, unpenalised ones, and the rest.

    Within each of those, the likeliest come first.
    """
    block = np.where(posterior.claims(fdr), 1, 3)
    block[posterior.unpenalized], block[posterior.exposure_columns] = 2, 0
    return np.lexsort((-posterior.require_inclusion().probability, block))


def feature_table(
    posterior: Posterior,
    level: float,
    fdr: float,
    per_sd: bool = False,
    inputs: InputColumns | None = None,
) -> Table:
    """Return a row for each feature, level and class, or only for `inputs` in their order."""
    inclusion, columns, n_classes = (
        posterior.require_inclusion(),
        posterior.columns,
        posterior.family.n_outputs,
    )
    inputs = ranked_inputs(posterior, fdr) if inputs is None else inputs
    whole = columns.contrasts()
    ranks = np.full(columns.n_input, -1)
    ranks[inputs] = np.arange(len(inputs))
    places = np.flatnonzero(ranks[whole.inputs] >= 0)
    places = places[np.argsort(ranks[whole.inputs[places]], kind="stable")]
    contrasts = whole.subset(places)
    row_inputs = contrasts.inputs.repeat(n_classes)

    def by_row(values: NDArray[Any]) -> NDArray[Any]:
        """Flatten an array of shape (class, contrast), with a contrast's classes adjacent."""
        return values.T.ravel()

    table = {
        name: values.repeat(n_classes)
        for name, values in contrast_labels(posterior, contrasts).items()
    }
    if n_classes > 1 and posterior.classes is not None:
        table["class"] = np.tile(posterior.classes[1:], len(places))
    table |= {name: values[row_inputs] for name, values in _variants(posterior).items()}
    table["probability"] = inclusion.probability[row_inputs]
    if inclusion.error is not None:
        table["probability_error"] = inclusion.error[row_inputs]
    if inclusion.curve_probability is not None:
        table["curve_probability"] = inclusion.curve_probability[row_inputs]
    table["claimed"] = posterior.claims(fdr)[row_inputs]
    table["set"] = _set_numbers(posterior, level)[row_inputs]
    table["role"] = _roles(posterior)[row_inputs]

    low, high = tail_levels(level)
    units = _sds(posterior, contrasts) if per_sd else 1.0
    effects = conditional_effects(posterior, contrasts, np.array([0.5, low, high]))
    if posterior.draws is not None:
        for place, name in enumerate(("effect", "low", "high")):
            table[name] = by_row(effects.quantiles[..., place] * units)
        if posterior.family.ratio_name is not None:
            with np.errstate(over="ignore"):
                for name, log in (
                    ("ratio", "effect"),
                    ("ratio_low", "low"),
                    ("ratio_high", "high"),
                ):
                    ratios = np.exp(table[log])
                    table[name] = np.where(np.isinf(ratios), np.nan, ratios)  # It has overflowed.
    if (opinion := posterior.second_opinion) is not None:
        table["p_alone"] = opinion.p_alone[row_inputs]
        for name, values, scale in (
            ("effect_full", opinion.effect_full, units),
            ("p_full", opinion.p_full, 1),
        ):
            table[name] = (
                np.full(len(row_inputs), np.nan)
                if values is None
                else by_row(values[:, places] * scale)
            )
    return Table(
        table, row_inputs, contrasts.columns.repeat(n_classes), by_row(effects.errors * units)
    )


def contrast_labels(posterior: Posterior, contrasts: Contrasts) -> dict[str, NDArray[Any]]:
    """Return each contrast's feature and level, and the reference level if X had text columns."""
    names, encoding = posterior.columns.names, posterior.columns.encoding
    features = np.array([name_of(names, j) for j in contrasts.inputs.tolist()], object)
    levels, references = np.full((2, len(features)), "", object)
    for i in np.flatnonzero(np.isin(contrasts.inputs, list(encoding.factors))):
        j = int(contrasts.inputs[i])
        factor, first = encoding.factors[j], encoding.span(j).start
        levels[i] = _level_label(factor.levels[contrasts.columns[i] - first])
        if factor.reference or contrasts.references[i] >= 0:
            references[i] = _level_label((factor.reference or factor.levels)[0])
    for i in np.flatnonzero(np.isin(contrasts.inputs, list(encoding.terms))):
        j = int(contrasts.inputs[i])
        levels[i] = encoding.terms[j].levels[contrasts.columns[i] - encoding.span(j).start]
    labels = {"feature": features, "level": levels}
    return labels | {"reference": references} if encoding.factors else labels


def row_label(columns: dict[str, NDArray[Any]], row: int) -> str:
    """Return the name of a table's row, as in "dose=high vs none" for a level."""
    feature, level = columns["feature"][row], columns["level"][row]
    if "reference" in columns and columns["reference"][row]:
        return f"{feature}={level} vs {columns['reference'][row]}"
    return f"{feature}={level}" if level else str(feature)


def _level_label(level: str | None) -> str:
    return "(missing)" if level is None else level


def _variants(posterior: Posterior) -> dict[str, NDArray[Any]]:
    """Return what the fit kept of a PLINK file's variants. An effect is of the counted allele."""
    encoding = posterior.columns.encoding
    fields = {
        "chromosome": encoding.chromosomes,
        "position": encoding.positions,
        "counted_allele": encoding.alleles,
        "other_allele": encoding.other_alleles,
    }
    return {name: values for name, values in fields.items() if values is not None}


def _set_numbers(posterior: Posterior, level: float) -> Floats:
    """Return the number of each input column's credible set, counted from one, or else NaN."""
    numbers = np.full(posterior.columns.n_input, np.nan)
    for number, found in enumerate(posterior.credible_sets(level), 1):
        numbers[found.indices] = number
    return numbers


def _roles(posterior: Posterior) -> NDArray[Any]:
    roles = np.full(posterior.columns.n_input, "", object)
    roles[posterior.adjusted_for] = "adjusted for"
    roles[posterior.unpenalized] = "unpenalized"
    roles[posterior.exposure_columns] = "exposure"
    return roles


def _sds(posterior: Posterior, contrasts: Contrasts) -> Floats:
    """Return the sd of each contrast's column, or one for a level, whose step is its own unit.

    An interaction has the product of the sds of its numeric main effects.
    """
    if posterior.column_sds is None:
        raise ValueError(
            "per_sd needs the columns' sds, which the release that stored this fit did not keep. "
            "Fit again."
        )
    encoding = posterior.columns.encoding
    sds = encoding.largest(posterior.column_sds).copy()
    sds[[*encoding.factors, *encoding.terms]] = 1
    products = [sds[term.margins].prod() for term in encoding.terms.values()]
    sds[list(encoding.terms)] = products
    return np.asarray(sds[contrasts.inputs])


def first_rows(table: Table) -> Ints:
    """Return the first row of each feature."""
    return np.flatnonzero(np.diff(table.inputs, prepend=-1))
