// A regression problem as every solver sees it: eta = offset + F alpha + X beta, with free columns
// F, standardised penalised columns X and a family. Solvers work on its quadratic approximation.
#pragma once

#include <array>
#include <cmath>
#include <stdexcept>

#include "hsreg/design/terms.hpp"
#include "hsreg/family/family.hpp"

namespace hsreg {

struct Response {
  std::shared_ptr<const Family> family;
  Vector offset;
  Matrix free;           // n x q with independent columns; the intercept, if any, comes first
  double n_samples = 0;  // the observations that the rows stand for
  double dof = 0;        // n_samples less the free coefficients
};

struct Preprocessing {
  bool intercept = true;
  bool standardize = true;
  bool merge_copies = false;  // keep only the first of columns that are multiples of each other
  Indices labels;             // of each column's term; empty if each is its own
  Vector signs;               // 1, -1 or 0 for each column; empty if none is constrained
  Indices hidden;             // columns that take no part as penalised features
  Index n_curve_columns = 0;  // the last ones, which hold the terms through which others bend
  int threads = 1;
};

// Each kind of term has its own prior on its number.
enum Kind : Index { kPlain, kCurve, kKinds };
using ByKind = std::array<Index, kKinds>;

// Coefficients of some columns; all others are zero.
struct Fit {
  Indices columns;
  Vector coef;
  Vector free;

  Fit without_zeros() const;
};

// The loss as |y - Z beta|^2 / 2, up to a constant and with the free coefficients profiled out.
struct Quadratic {
  Design design;
  Vector y;          // in dual form
  Vector free_part;  // Q' of the response before projection
  double total;      // |y|^2. Where rows are coupled, it is that only for a quadratic loss.

  // The best free coefficients, given X beta.
  Vector free_coef(const Vector& penalised_part) const;
};

// A column holds a value that is not finite, or whose square is out of range.
struct BadColumn : std::runtime_error {
  explicit BadColumn(Index j) : std::runtime_error("bad column"), column(j) {}
  Index column;
};

class Problem : public Response {
 public:
  Columns columns;
  Vector squared_norms;  // of the weighted and projected columns
  // The information of a typical column, over what it would have if the rows were independent.
  double efficiency = 1;
  Index n_usable = 0, n_terms = 0;
  Index n_plain = 0;  // the columns before those of curves
  Terms terms;
  Vector signs;        // 1, -1 or 0 for each column; empty if none is constrained
  Indices first_copy;  // of each column, if copies were merged
  // The prior scale of standardised coefficient j is tau * prior_scale[j]. It is 1 when
  // standardising, and otherwise the column's sd over `typical_scale`, their geometric mean.
  Vector prior_scale;
  double typical_scale = 1;

  Problem(std::shared_ptr<const Storage> storage, Response response, const Preprocessing& how);

  // The same columns under another likelihood of the same rows. Designs point into a problem's own
  // `columns`, so each copy makes its own.
  Problem with(std::shared_ptr<const Family> other, Vector other_offset) const;

  // Sets the efficiency, and each column's share of it in its squared norm, from draws of the
  // score.
  void measure_efficiency(const Family& tuned, const Vector& eta);

  Index cols() const { return columns.cols(); }
  Kind kind(Index j) const { return j < n_plain ? kPlain : kCurve; }
  double sign(Index j) const { return signs.size() > 0 ? signs[j] : 0; }
  // Whether each column is selected on its own, with either sign.
  bool is_plain() const { return !terms.has_groups() && signs.size() == 0; }
  const Vector& weights() const { return family->weights; }

  Indices usable_columns() const;

  // Returns the fit, after checking that it is one of this problem.
  const Fit& checked(const Fit& fit) const;

  Vector eta(const Fit& fit) const;

  // Newton's approximation around eta, to this problem's loss or to a tuned one.
  Quadratic linearise(const Vector& eta) const {
    return linearise(*family, eta, family->curvature(eta));
  }
  Quadratic linearise(const Family& tuned, const Vector& eta, const Curvature& curvature) const;

  // The same, with the curvature of an earlier approximation.
  Quadratic relinearise(const Family& tuned, const Vector& eta, Design design) const;

  // The approximation by which columns outside the fit are judged.
  Quadratic approximate(const Family& tuned, const Vector& eta) const {
    return linearise(tuned, eta, tuned.proposal_curvature(eta));
  }

  // The squared distance from eta, under this curvature.
  Quadratic distance_from(const Vector& eta, const Curvature& curvature) const;

  Quadratic least_squares(const Vector& row_weights, const Vector& target) const;

 private:
  // Sets the scales, and returns the squared norms of the scaled columns before projection.
  Array measure_columns(bool centred);

  void hide_spanned(const Array& raw_norms, bool intercept);
  void merge_copies();
  void set_prior_scale(bool standardize);
  // Repeats everything for each of the family's linear predictors.
  void stack(Indices labels);
};

}  // namespace hsreg
