// The ridge fit of some candidate terms, each with its own slab scale, kept current as terms join,
// leave and change scale. With A = Z_S'Z_S + the prior's precisions, evaluating a change costs
// O(1), and making it costs O(mk), for m candidate columns of which k are in the support S.
#pragma once

#include "hsreg/linalg/vectors.hpp"
#include "hsreg/mode/candidates.hpp"

namespace hsreg {

// An included term, by its index among the candidates, with the index of its slab scale.
struct Member {
  Index term, scale_index;
};
using Members = std::vector<Member>;
Indices terms_of(const Members& members);

// What a move adds to rss = |y - Z coef|^2 + the ridge's penalty, and to
// log_det = log det A - log det (the prior's precisions).
struct Change {
  double rss, log_det;

  Change operator-() const { return {-rss, -log_det}; }
};

// Returns the change from giving a term of d columns another prior precision. `inverse` is the
// term's block of A^-1, with `stride` entries between columns.
Change change_of_precision(const double* inverse, Index stride, const double* coef, Index d,
                           double before, double after);

// The cross-products of the candidate columns and y, after the members of a support are partialled
// out.
struct PartialProducts {
  explicit PartialProducts(const Candidates& all);

  // Returns the change from adding a term whose columns have this prior precision.
  Change adding(Index term, double precision) const;
  // Makes a rank-one update: `products` loses `value` times the direction, and the columns' Gram
  // matrix loses `factor` times its outer product.
  void deflate(const Array& direction, double value, double factor);

  const Candidates* candidates;
  double rss;
  Array products;  // Each column's product with the residual.
  // The part of each column's squared norm that the members leave unexplained. With the column's
  // prior precision, it is the pivot that the column would add to A.
  Array unexplained;
  // The part of each group's own Gram matrix that the members leave unexplained.
  Vector blocks;
};

class Support {
 public:
  // `candidates` and `slab_grid` must outlive this object.
  Support(const Candidates& candidates, const SlabGrid& slab_grid, const Members& members = {});

  const Candidates& candidates() const { return *candidates_; }
  Index size() const { return length(members_); }
  const Members& members() const { return members_; }
  Indices terms() const { return terms_of(members_); }
  const ScaleCounts& scale_counts() const { return scale_counts_; }
  // Returns the number of members of each kind, without the member at this position.
  ByKind counts_without(Index place) const {
    ByKind out = counts_;
    if (place < size()) --out[candidates_->kinds[members_[place].term]];
    return out;
  }
  bool contains(Index term) const { return is_member_[term]; }
  Index place_of(Index term) const;
  const Indices& columns() const { return columns_; }
  auto coef() const { return coef_.head(length(columns_)); }
  double coef_of(Index place) const { return coef_[first_column(place)]; }
  double rss() const { return partials_.rss; }
  double log_det() const { return log_det_; }
  // Returns the prior precision of each of a term's coefficients.
  double precision(Member member) const;

  const PartialProducts& partials() const { return partials_; }
  const Array& products() const { return partials_.products; }

  Change adding(Member entrant) const { return partials_.adding(entrant.term, precision(entrant)); }
  Change removing(Index place) const;
  Change rescaling(Index place, Index scale_index) const;
  // Writes the partial cross-products as they would be if the member at `place` left.
  void without(Index place, PartialProducts& out) const;
  // Returns Z'Z_S A^-1, the ridge regression of every candidate column on the members. Given that
  // matrix, `without` is quicker for all members in turn. Each term must be one column.
  Matrix regressions() const;
  void without(Index place, const Matrix& regressions, PartialProducts& out) const;

  // Whether a single column adds nothing to the span of the members.
  bool spans(Index term) const;
  void insert(Member entrant);
  void remove(Index place);
  void rescale(Index place, Index scale_index);

 private:
  Index first_column(Index place) const;
  // Returns A^-1 Z_S'z_j, the ridge regression of column j on the members.
  Vector regression_of(Index j) const;
  // Returns Z'Z_S times the weights. The result is scratch space, valid until this thread calls
  // again.
  Array& combine(const Vector& weights) const;
  void insert_column(Index j, double precision);
  void remove_column(Index at);
  void rescale_column(Index at, double precision);

  const Candidates* candidates_;
  const SlabGrid* slab_grid_;
  PartialProducts partials_;
  double log_det_ = 0;
  Members members_;
  ScaleCounts scale_counts_;
  ByKind counts_{};
  std::vector<char> is_member_;
  Indices columns_;
  // The prior precision of each of the members' columns.
  std::vector<double> precisions_;
  ColumnList grams_;  // The column of Z'Z for each of the members' columns.
  Matrix inverse_;    // This is A^-1.
  Vector coef_;       // This is A^-1 Z_S'y.
};

}  // namespace hsreg
