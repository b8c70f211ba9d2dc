"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from hsreg.plot._curves import curves
from hsreg.plot._fits import coefficients, comparison, cv_curve, modes, path, trace
from hsreg.plot._inclusion import inclusion
from hsreg.plot._priors import densities, penalties, shrinkage
from hsreg.plot._submodel import submodel
from hsreg.plot._survival import survival
from hsreg.plot._validation import validation

__all__ = [
    "coefficients",
    "comparison",
    "curves",
    "cv_curve",
    "densities",
    "inclusion",
    "modes",
    "path",
    "penalties",
    "shrinkage",
    "submodel",
    "survival",
    "trace",
    "validation",
]
