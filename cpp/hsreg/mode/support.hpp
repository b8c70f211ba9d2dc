// The ridge fit of some candidate terms, kept current as terms join and leave, with what each
// single change would do to it. With A = Z_S'Z_S + the slab's precision, a change costs O(mk) for m
// candidate columns and k in the support.
#pragma once

#include "hsreg/mode/candidates.hpp"

namespace hsreg {

// What a term is worth, given the rest of the support.
struct Worth {
  double gain;     // the fall in rss
  double log_det;  // the rise in log_det
};

class Support {
 public:
  // `candidates` must outlive this.
  Support(const Candidates& candidates, double slab, const Indices& members);

  const Candidates& candidates() const { return *candidates_; }
  Index size() const { return length(members_); }
  const Indices& members() const { return members_; }
  const Indices& columns() const { return columns_; }
  auto coef() const { return coef_.head(length(columns_)); }
  double slab() const { return slab_; }
  double rss() const { return rss_; }          // |y - Z coef|^2 + the ridge's penalty
  double log_det() const { return log_det_; }  // of A over the slab's precision
  // The trace of the hat matrix, and the squared coefficients over their shares of the slab.
  double effective_size() const;
  double squared_coef() const;

  // For each candidate column outside the support: its product with the residual, and the pivot
  // that it would add to A.
  const Array& correlation() const { return correlation_; }
  auto pivots() const { return variance_.max(least_variance_); }

  // For all columns at once, where each is a term: gain / rss, or with `after` gain / (rss - gain),
  // and exp(log_det).
  void relative_worths(double rss, bool after, Eigen::ArrayXf& gains, Eigen::ArrayXf& dets) const;
  Worth worth_outside(Index term) const;
  Worth worth_of_member(Index place) const;
  // For a member of one column: its coefficient over its standard error at unit noise.
  double z_score(Index place) const;
  // Z'Z_S A^-1, and from it the same two quantities as above for every column, were this member
  // to leave. Each term must be one column.
  Matrix regressions() const;
  void without(Index place, const Matrix& regressions, Array& correlation, Array& pivots) const;

  // Whether a single column adds nothing to the span of the members.
  bool spans(Index term) const;
  void insert(Index term);
  void remove(Index place);

 private:
  Index first_column(Index place) const;
  // A^-1 Z_S'z_j, and Z'Z_S times some weights.
  Vector regression_of(Index j) const;
  void combine(const Vector& weights, Array& out) const;
  // Each candidate's correlation and variance lose what one new direction explains.
  void deflate(const Array& direction, double value, double factor);
  void insert_column(Index j);
  void remove_column(Index at);

  const Candidates* candidates_;
  double slab_, rss_, log_det_ = 0;
  Indices members_, columns_;
  std::vector<const double*> grams_;  // of the members' columns
  Matrix inverse_;                    // A^-1
  Vector coef_;                       // A^-1 Z_S'y
  Array precision_;                   // of each column's prior
  Array correlation_, variance_, least_variance_, novel_;
  Vector blocks_;  // for each group, what it would add to A
};

}  // namespace hsreg
