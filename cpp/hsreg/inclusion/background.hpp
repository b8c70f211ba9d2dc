// Many tiny effects, integrated out (Zhou, Carbonetto and Stephens 2013). The columns in `basis`
// get normal coefficients of variance h / scale, so that on a quadratic the noise has covariance I
// + h K, where K = Z_B Z_B' / scale has a mean diagonal of one. With K = U diag(values) U', the
// coordinates of a vector v are diag(values)^(1/2) U'v, and a cross-product u'v loses
// sum_l h / (1 + h values_l) u_l v_l.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

// The eigenvalues and eigenvectors of a symmetric matrix, from its lower triangle.
struct Spectrum {
  Vector values;
  Matrix vectors;
};
using Eigensolver = std::function<Spectrum(const Matrix&)>;

// The usable columns of either sign, or an even sample of them if the exact algebra is too large.
struct BackgroundColumns {
  // If `thrifty`, they are also sampled where the kernel of the rows would take many seconds.
  BackgroundColumns(const Problem& problem, bool thrifty);

  Indices columns;
  bool exact = true;
};

// How far a residual's squared products with the columns exceed chance, in standard deviations.
// It is the residual of the quadratic's ridge fit to `fitted`.
double background_score(const Problem& problem, const Quadratic& quadratic, const Indices& basis,
                        const Indices& fitted);

class Background {
 public:
  // `quadratic` must outlive this. `information` is the squared norm of a typical column.
  Background(const Problem& problem, const Quadratic& quadratic, Indices basis, double information,
             const Eigensolver& solve);

  const Array& values() const { return values_; }
  const Vector& y() const { return y_; }
  // A column of coordinates for each of the design's `columns`.
  Matrix coordinates(const Indices& columns) const;

  // The basis columns' posterior mean, given h / (1 + h values) times the residual's coordinates.
  Fit coef(const Vector& shrunk) const;

 private:
  Spectrum by_rows(const Eigensolver& solve) const;

  const Design* design_;
  Indices basis_;
  double scale_;
  bool wide_;
  Array values_;
  // Wide: C U diag(values)^(1/2). Otherwise the eigenvectors of Z_B'Z_B, over the root of the
  // scale.
  Matrix vectors_;
  Vector y_;
};

}  // namespace hsreg
