"""The names in a message, as an R user would type them."""

import re
from typing import Any

_NAMES: dict[str, Any] = {
    r"hsreg\.Submodel\(\w+\(\), cv=5\)": "submodel(nfolds = 5)",
    r"\bcv=5": "nfolds = 5",
    r"\bHorseshoeRegression\b(?!:)": 'family = "gaussian"',
    r"\bHorseshoeClassifier\b(?!:)": 'family = "binomial"',
    r"Submodel of \w+:": "submodel:",
    r"^Bayesian\w+:": "bayes.hsreg:",
    r"^Horseshoe\w+CV:": "cv.hsreg:",
    r"^Horseshoe\w+:": "hsreg:",
    r"\bselect\(\) of the estimator": "claims(hsreg(...))",
    r"\bselect\(\)": "claims()",
    r"\bcredible_interval\(\)": "confint()",
    r"\bget_support\(\)": "$support",
    r"\bto_pandas\(\)": "summary()$table",
    r"\bcoef_\b": "coef()",
    r"\bdiagnostics_\.": "$diagnostics$",
    r"\blfsr_\b": "$lfsr",
    r"\bsample_weight\b": "weights",
    r"\bnumpy\.log\b": "log",
    r"=(True|False)\b": lambda found: f" = {found[1].upper()}",
    r"\bNaN \(a missing value\)|(?<=with )NaN": "NA",
}


def in_r(text: str) -> str:
    for pattern, name in _NAMES.items():
        text = re.sub(pattern, name, text)
    return text
