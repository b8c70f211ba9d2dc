// Natural cubic splines, less their constant and linear parts: docs/model/terms.md.
//
// Each column has its own knots, so SciPy's CubicSpline needs one call for each column. In CPU time
// over repeats, that takes 120 times as long for 1,000 columns of 200 rows, 17 times for 200
// columns of 1,000 rows, and 1.2 times for 5 columns of 100,000 rows.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

// Both matrices have a column for each spline, as does the matrix `values` in the functions below.
struct SplineKnots {
  Matrix knots;
  // Each spline has a lower and an upper end, to which its values are clipped.
  Matrix ends;
};

// A spline's truncated power basis has a constant, a line, and a cubic for each knot but the last
// two. The columns of a curve term are linear combinations of that basis. Returns one column of
// coefficients for each spline, with those of one term column after another. They make the term's
// columns orthonormal under `row_weights`, which sum to one.
Matrix spline_maps(const SplineKnots& splines, const Matrix& values, const Vector& row_weights);

// Returns the columns of the curve terms, one spline after another, given the coefficients from
// `spline_maps`.
Matrix spline_terms(const SplineKnots& splines, const Matrix& values, const Matrix& maps);

}  // namespace hsreg
