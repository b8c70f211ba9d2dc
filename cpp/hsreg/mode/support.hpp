// The ridge fit of some candidate terms, each with its own prior scale, kept current as terms join,
// leave and change scale. With A = Z_S'Z_S + the prior's precisions, pricing a change costs O(1),
// and making it O(mk), for m candidate columns and k in the support.
#pragma once

#include "hsreg/linalg/vectors.hpp"
#include "hsreg/mode/candidates.hpp"

namespace hsreg {

struct Member {
  Index term, rung;
};
using Members = std::vector<Member>;
Indices terms_of(const Members& members);

// What a move adds to rss = |y - Z coef|^2 + the ridge's penalty, and to
// log_det = log det A - log det (the prior's precisions).
struct Change {
  double rss, log_det;

  Change operator-() const { return {-rss, -log_det}; }
};

// That of giving a term of d columns another prior precision. `inverse` is its block of A^-1, with
// `stride` entries between columns.
Change change_of_precision(const double* inverse, Index stride, const double* coef, Index d,
                           double before, double after);

// What the members of a support leave to the other candidates.
struct Outsiders {
  explicit Outsiders(const Candidates& all);

  // For a term whose columns have this prior precision.
  Change adding(Index term, double precision) const;
  // The products lose `value` times a direction, and the cross-products `factor` times its square.
  void deflate(const Array& direction, double value, double factor);

  const Candidates* candidates;
  double rss;
  Array products;     // of each column with the residual
  Array unexplained;  // of its squared norm. With its precision, that is the pivot it adds to A.
  Vector blocks;      // the same of each group's own cross-products
};

class Support {
 public:
  // `candidates` and `ladder` must outlive this.
  Support(const Candidates& candidates, const ScaleLadder& ladder, const Members& members = {});

  const Candidates& candidates() const { return *candidates_; }
  Index size() const { return length(members_); }
  const Members& members() const { return members_; }
  Indices terms() const { return terms_of(members_); }
  const RungCounts& rungs() const { return rungs_; }
  // Of the members, but for the one at this place.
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
  double rss() const { return outsiders_.rss; }
  double log_det() const { return log_det_; }
  // Of each of a term's columns.
  double precision(Member member) const;

  const Outsiders& outsiders() const { return outsiders_; }
  const Array& products() const { return outsiders_.products; }

  Change adding(Member entrant) const {
    return outsiders_.adding(entrant.term, precision(entrant));
  }
  Change removing(Index place) const;
  Change rescaling(Index place, Index rung) const;
  // The outsiders, were this member to leave.
  void without(Index place, Outsiders& out) const;
  // The same from Z'Z_S A^-1, which is quicker for all members in turn. Each term must be one
  // column.
  Matrix regressions() const;
  void without(Index place, const Matrix& regressions, Outsiders& out) const;

  // Whether a single column adds nothing to the span of the members.
  bool spans(Index term) const;
  void insert(Member entrant);
  void remove(Index place);
  void rescale(Index place, Index rung);

 private:
  Index first_column(Index place) const;
  // A^-1 Z_S'z_j, and Z'Z_S times some weights.
  Vector regression_of(Index j) const;
  // The result is scratch, valid until this thread calls again.
  Array& combine(const Vector& weights) const;
  void insert_column(Index j, double precision);
  void remove_column(Index at);
  void rescale_column(Index at, double precision);

  const Candidates* candidates_;
  const ScaleLadder* ladder_;
  Outsiders outsiders_;
  double log_det_ = 0;
  Members members_;
  RungCounts rungs_;
  ByKind counts_{};
  std::vector<char> is_member_;
  Indices columns_;
  std::vector<double> precisions_;  // of the members' columns
  ColumnList grams_;                // of the members' columns
  Matrix inverse_;                  // A^-1
  Vector coef_;                     // A^-1 Z_S'y
};

}  // namespace hsreg
