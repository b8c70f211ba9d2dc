// Many tiny effects, integrated out (Zhou, Carbonetto and Stephens 2013). The columns in `basis`
// get normal coefficients of variance h / scale, so that on a quadratic the noise has covariance I
// + h K, where K = Z_B Z_B' / scale has a mean diagonal of one. With K = U diag(values) U', the
// coordinates of a vector v are diag(values)^(1/2) U'v, and a cross-product u'v loses
// sum_l h / (1 + h values_l) u_l v_l.
#pragma once

#include "hsreg/mode/ranking.hpp"

namespace hsreg {

// The eigenvalues and eigenvectors of a symmetric matrix, from its lower triangle.
struct Spectrum {
  Vector values;
  Matrix vectors;
};
using Eigensolver = std::function<Spectrum(const Matrix&)>;

// The usable columns of either sign, or an even sample of them if the exact algebra is too large.
struct BackgroundColumns {
  // If `thrifty`, they are also sampled where the exact algebra would be slow and gain little.
  BackgroundColumns(const Problem& problem, bool thrifty);

  Indices columns;
  bool exact = true;
};

struct BackgroundSettings {
  Indices basis;
  std::optional<double> chance;  // that there is a background, if not the default
  bool spares_terms;             // whether it leaves moderate effects to the terms
  Eigensolver solve;
};

// What a score test finds in the residual of the `strong` columns.
struct BackgroundTest {
  bool can_skip = false;  // the background is slow, and shows no sign
  double share = 0;       // of the noise that may be an even one: the mean of h / (1 + h)
};
BackgroundTest test_background(const Problem& problem, const Mode& mode, const Quadratic& quadratic,
                               const BackgroundSettings& settings, const Indices& strong);

class Background {
 public:
  // One of the backgrounds that the prior allows: docs/probabilities.md, equation (4).
  struct Strength {
    double chance;
    double even;  // h, if every direction has the same; otherwise zero
    Array h;      // along the last directions, which are the strongest; the others have none
  };

  // `quadratic` must outlive this. `information` is the squared norm of a typical column.
  Background(const Problem& problem, const Quadratic& quadratic, const BackgroundSettings& settings,
             double information);

  // The first is none.
  const std::vector<Strength>& prior() const { return prior_; }
  const Array& values() const { return values_; }
  const Vector& y() const { return y_; }
  // A column of coordinates for each of the design's `columns`; and those of a dual vector.
  Matrix coordinates(const Indices& columns) const;
  Vector coordinates(const Vector& dual) const;

  // Given h / (1 + h values) times a residual's coordinates: the basis columns' posterior mean, and
  // Z_B times that. `fitted` takes the last directions alone, as a strength has them.
  Fit coef(const Vector& shrunk) const;
  Vector fitted(const Vector& shrunk) const;

  // With the basis columns' effects b and a matrix L that has a row for every column, L'b is
  // seen' a + sqrt(h) unseen e. Here a holds b's coordinates, and e is standard normal: it stands
  // for the part of an even background that the rows cannot show.
  struct Loadings {
    Matrix seen, unseen;
  };
  Loadings loadings(const Matrix& of_columns) const;

 private:
  Spectrum by_rows(const Eigensolver& solve) const;
  double longest_column(const Problem& problem) const;
  void set_prior(const Problem& problem, const BackgroundSettings& settings, double information);

  const Design* design_;
  Indices basis_;
  double scale_;
  bool wide_;
  Array values_;
  // Wide: C U diag(values)^(1/2). Otherwise the eigenvectors of Z_B'Z_B, over the root of the
  // scale.
  Matrix vectors_;
  // The last columns of U diag(values)^(1/2): all if wide and coupled, or the factors' if tall.
  Matrix primal_;
  Vector y_;
  std::vector<Strength> prior_;
};

}  // namespace hsreg
