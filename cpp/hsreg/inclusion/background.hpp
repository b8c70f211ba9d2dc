// The background is many tiny effects, integrated out (Zhou, Carbonetto and Stephens 2013). The
// columns Z_B in `basis` get normal coefficients of variance h / scale, where h is called the
// background's strength. On a quadratic approximation the noise then has the covariance I + h K,
// where K = Z_B Z_B' / scale has a mean diagonal of one.
//
// With K = U diag(values) U', the coordinates of a vector v are diag(values)^(1/2) U'v. The
// background lowers a cross-product u'v by the sum over l of h / (1 + h values_l) u_l v_l, in those
// coordinates.
#pragma once

#include "hsreg/mode/ranking.hpp"

namespace hsreg {

// The eigenvalues of a symmetric matrix in increasing order, and its eigenvectors as columns.
struct Spectrum {
  Vector values;
  Matrix vectors;
};
// Decomposes the matrix whose lower triangle `lower` returns. `fingerprint` identifies that matrix
// at far less cost, so that a solver which has met it before need not form it.
using Eigensolver = std::function<Spectrum(const std::function<Matrix()>& lower,
                                           const std::function<Vector()>& fingerprint)>;

// The columns that carry the background: the usable ones without a sign constraint, or an evenly
// spaced sample of them if the exact algebra is too large.
struct BackgroundColumns {
  // If `favour_speed` is true, the columns are also sampled where the exact algebra would be slow
  // and gain little.
  BackgroundColumns(const Problem& problem, bool favour_speed);

  Indices columns;
  bool exact = true;
};

struct BackgroundSettings {
  Indices basis;
  // The prior probability that there is a background. If it is empty, the default applies.
  std::optional<double> probability;
  // Whether the strength is capped, so that moderate effects are left to the terms.
  bool caps_strength;
  Eigensolver solve;
};

// The result of a score test for a background, on the residual of the `strong` columns.
struct BackgroundTest {
  // Whether the background is slow to compute and the test finds no sign of it.
  bool can_skip = false;
  // The fraction of the noise variance that may be an even background: the posterior mean of h / (1
  // + h).
  double share = 0;
};
BackgroundTest test_background(const Problem& problem, const Mode& mode, const Quadratic& quadratic,
                               const BackgroundSettings& settings, const Indices& strong);

class Background {
 public:
  // One of the backgrounds that the prior allows, with its prior probability:
  // docs/model/posterior.md, equation (4). An even background has one h for all directions, and a
  // background of hidden factors has variance only along the leading eigenvectors.
  struct Strength {
    double probability;
    // This is h for an even background, which has the same h in every direction. Otherwise it is
    // zero.
    double even;
    // This has h along the last eigenvectors, whose eigenvalues are the largest. The other
    // directions have no background.
    Array h;
  };

  // `quadratic` must outlive this. `set` is a working set on it, whose cross-products are used if
  // it holds the whole basis. `information` is the squared norm of a typical column.
  Background(const Problem& problem, const Quadratic& quadratic, WorkingSet& set,
             const BackgroundSettings& settings, double information);

  // Returns the strengths that the prior allows. The first is no background.
  const std::vector<Strength>& prior() const { return prior_; }
  const Array& values() const { return values_; }
  const Vector& y() const { return y_; }
  // The first overload returns a column of coordinates for each of the design's `columns`. The
  // second returns the coordinates of a vector in dual form.
  Matrix coordinates(const Indices& columns) const;
  Vector coordinates(const Vector& dual) const;

  // `shrunk` is h / (1 + h values) times a residual's coordinates. `coef` returns the posterior
  // mean of the basis columns' coefficients, and `fitted` returns Z_B times that mean. `fitted`
  // takes only the last directions, as `Strength::h` has them.
  Fit coef(const Vector& shrunk) const;
  Vector fitted(const Vector& shrunk) const;

  // With the basis columns' effects b and a matrix L that has a row for every column, L'b is
  // identified' a + sqrt(h) unidentified e. Here a holds b's coordinates, and e is standard normal:
  // it stands for the part of an even background that lies in the null space of the rows.
  struct Loadings {
    Matrix identified, unidentified;
  };
  Loadings loadings(const Matrix& of_columns) const;

 private:
  Spectrum decompose(WorkingSet& set, const Eigensolver& solve) const;
  double max_squared_norm(const Problem& problem) const;
  void set_prior(const Problem& problem, const BackgroundSettings& settings, double information);

  const Design* design_;
  Indices basis_;
  double scale_;
  bool wide_;
  Array values_;
  // If the basis has more columns than rows, this is C U diag(values)^(1/2). Otherwise it holds the
  // eigenvectors of Z_B'Z_B, divided by the square root of the scale.
  Matrix vectors_;
  // The last columns of U diag(values)^(1/2). It has all of them for a wide basis with coupled
  // rows, and those of the hidden factors for a tall basis.
  Matrix primal_;
  Vector y_;
  std::vector<Strength> prior_;
};

}  // namespace hsreg
