// Natural cubic splines, less their constant and linear parts: docs/curves.md.
//
// Each column has its own knots, so SciPy's CubicSpline needs one call for each column. In CPU time
// over repeats, that takes 120 times as long for 1,000 columns of 200 rows, 17 times for 200
// columns of 1,000 rows, and 1.2 times for 5 columns of 100,000 rows.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

// Each matrix has a column for each spline, as do the values.
struct SplineKnots {
  Matrix knots;
  Matrix ends;  // values beyond these two are taken at them
};

// The terms are linear in one, the line, and a cubic for each knot but the last two. A map has
// those coefficients for one term after another. These make the terms orthonormal under `shares`.
Matrix spline_maps(const SplineKnots& splines, const Matrix& values, const Vector& shares);

// The columns of one spline's terms, and then the next one's.
Matrix spline_terms(const SplineKnots& splines, const Matrix& values, const Matrix& maps);

}  // namespace hsreg
