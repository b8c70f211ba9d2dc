"""A message in the words of an R user."""

import re
from typing import Any

_OMIT = "na.action = na.omit"

# Remedies that R has another way to follow. They go first, since they hold some of the names.
_REMEDIES: dict[str, Any] = {
    r"Pass offset, or offset=0 for rates\.": "Pass offset to predict(), or offset = 0 for rates.",
    r"scikit-learn's TimeSeriesSplit\(\) as cv, or groups that each hold": "a foldid that gives "
    "each fold",
    r"Pass the sets as strata, in place of groups": "Write strata(g) for the sets",
    r"\bHorseshoeRegression models it": "hsreg() models it",
    r"(?<=such gaps, or drop the )row or the column": f"column, or the row with {_OMIT}",
    r"(?<=of their own, or drop those rows)\.": f" with {_OMIT}.",
    r"(holds (?:NaN|None|a missing).*) Drop or correct each such row, and any empty ones": (
        rf"\1 Correct each such row, or pass {_OMIT}"
    ),
    r"holds None among text at (row \d+)\. Label that row": (
        rf"holds NA at \1. Label that row, or pass {_OMIT}"
    ),
    r"Convert it, or tell read_csv .*? in Polars\)": "Convert it, or give read.csv() the file's "
    "dec and na.strings",
    r"make them a categorical column": "make them a factor",
    r"or pass trials if y counts successes": "or give y as cbind(successes, failures)",
    r"give the column a categorical type": "make the column a factor",
    r", for instance with sklearn\S+ or pandas\.get_dummies": " with model.matrix()",
    r"\bpandas\.to_datetime\b": "as.Date()",
    r"Store X as float32 with numpy\.save.*?mmap_mode='r'": "Use fewer columns, or a sparse matrix",
    r", or open the file with hsreg\.read_plink": ', or make them NA and pass missing = "impute"',
    r"Use HorseshoeClassifier, or sklearn\S+\)": "Use hsreg()",
    r"\bthe estimator without cross-validation": "hsreg()",
    r"or leave it out if its groups are all new": "or pass groups = NA if they are all new",
    r"Pass a number as cv\b": "Pass nfolds",
    r"Pass a number or a splitter": "Pass nfolds, or another foldid",
    r"\bSee modes_, or fit\b": "Fit",
    r": see converged_path_": "",
    # Any other sentence about Python's libraries has no meaning in R.
    r" (?=[A-Z]|pandas\.)(?:(?!\.\s).)*?(?:scikit-learn|sklearn\.|pandas\.\w).*?\.(?=\s|$)": "",
}

_NAMES: dict[str, Any] = {
    r"hsreg\.Submodel\(\w+\(\), cv=5\)": "submodel(nfolds = 5)",
    r"\bcv=5": "nfolds = 5",
    r"^cv (?=gives|holds|has)": "foldid ",
    r"^cv (?=must)": "nfolds ",
    r"^Fold (\d+)": lambda found: f"Fold {int(found[1]) + 1}",
    r"\bHorseshoeRegression\b(?!:)": 'family = "gaussian"',
    r"\b(Bayesian)?HorseshoeClassifier\b(?!:)": 'family = "binomial"',
    r"\bHorseshoe(\w+)Regression\b(?!:)": lambda found: f'family = "{found[1].lower()}"',
    r"Submodel of \w+:": "submodel:",
    r"^Bayesian\w+:": "bayes.hsreg:",
    r"^Horseshoe\w+CV:": "cv.hsreg:",
    r"^Horseshoe\w+:": "hsreg:",
    r"\bselect\(\) of the estimator|\bestimator_\.select\(\)": "claims(hsreg(...))",
    r"\bselect\(\)": "claims()",
    r"\bselect\(fdr=": "claims(fit, fdr = ",
    r"\btable\(\)\[['\"](\w+)['\"]\]": r"as.data.frame(fit)$\1",
    r"(?<![\w.])table\(\)": "as.data.frame(fit)",
    r"(?<![\w.])table\((\w+)=": r"as.data.frame(fit, \1 = ",
    r"\bgroups\['([^']*)'\]": r"the groups \1",
    r"\bmethods\(\)": "methods_paragraph()",
    r"\bhsreg\.plot\.coefficients\b": 'plot(which = "forest")',
    r"\bcredible_interval\(\)": "confint()",
    r"\bhsreg\.plot\.curves\b": "plot()",
    r"\bget_support\(\)": "$support",
    r"\bto_pandas\(\)": "as.data.frame(summary(fit))",
    r"\bcoef_\b": "coef()",
    r"\bdiagnostics_\.": "$diagnostics$",
    r"\blfsr_\b": "$lfsr",
    r"\bsample_weight\b": "weights",
    r"\bfit's `(\w+)`": r"\1",
    r"\bnumpy\.log\b": "log",
    r"=(True|False)\b": lambda found: f" = {found[1].upper()}",
    r"\bTrue or False\b": "TRUE or FALSE",
    r"(?<=must be )None\b": "NULL",
    r"\bNaN \(a missing value\)|(?<=with )NaN|(?<=negative or )NaN": "NA",
    r"\ba dict from column name to \w+": "a vector with the columns' names",
    r"\[0, 0, 1, 2, 2\]": "c(1, 1, 2, 3, 3)",
    r"\(dof, scale\)": "c(dof, scale)",
    r"positions below (\d+), or a mask of \d+ booleans": r"positions up to \1, or \1 logicals",
    r"\ba 1d array\b": "a vector",
}


def in_r(text: str) -> str:
    for pattern, words in (_REMEDIES | _NAMES).items():
        text = re.sub(pattern, words, text)
    return text
