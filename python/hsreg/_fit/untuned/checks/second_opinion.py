"""The classical analyses that a fit's table shows beside its own."""

from hsreg._fit.untuned.checks.full_regression import full_regression
from hsreg._fit.untuned.checks.marginal_tests import p_values_alone
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._posterior.second_opinion import SecondOpinion


def second_opinion_on(fit: OutcomeFit) -> SecondOpinion:
    p_alone = p_values_alone(fit)
    if (full := full_regression(fit)) is None:
        return SecondOpinion(p_alone)
    attenuation = fit.task.model.family.attenuation(float(fit.search.variances.sum()))
    return SecondOpinion(
        p_alone, full.effects, full.p_values, full.cautious_errors, full.cautious_dof, attenuation
    )
