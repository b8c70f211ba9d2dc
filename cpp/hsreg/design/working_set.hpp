// A growing selection of the design's columns, with their cross-products computed on demand and
// cached. Solvers address the columns by their position in the set.
#pragma once

#include <map>
#include <unordered_map>

#include "hsreg/design/design.hpp"

namespace hsreg {

class WorkingSet {
 public:
  // `design` must outlive the set. `y` must be in dual form, with the unpenalised columns projected
  // out.
  WorkingSet(const Design& design, Vector y, const Indices& features = {});

  Index size() const { return length(features_); }
  const Design& design() const { return *design_; }
  const Indices& features() const { return features_; }
  bool contains(Index feature) const { return positions_.count(feature) > 0; }
  Index position(Index feature) const { return positions_.at(feature); }

  const Vector& y() const { return y_; }
  const Vector& zy() const { return zy_; }
  const Vector& squared_norms() const { return squared_norms_; }

  // `features` must be new to the set.
  void add(const Indices& features);

  Vector column(Index i) const;

  // Returns column i of the set's Gram matrix, Z'C z_i.
  const Vector& gram(Index i);

  // Caches gram(i) for all of `members` by matrix products, several times faster than one by one.
  void prepare_gram(const Indices& members);

  // Caches every gram(i), after which threads may read them.
  void complete_gram();

  // Returns the Gram matrix of `width` columns from `first` on.
  const Matrix& block(Index first, Index width);

  // Sets out = Z'C Z[:, members] * coef.
  void gram_times(const Indices& members, const Vector& coef, Vector& out);

  // Returns Z[:, members] * coef.
  Vector times(const Indices& members, const Vector& coef) const;

  // Returns y - C Z[:, members] * coef.
  Vector residual(const Indices& members, const Vector& coef) const;

  Indices features_at(Indices members) const;

  Indices positions_of(Indices features) const;

 private:
  // Dense columns are copied side by side; sparse ones stay where they are.
  bool is_packed() const { return design_->columns().storage->is_dense(); }

  // Returns the cross-products of `count` columns from `first` on with the columns in `members`.
  Matrix products_with(Index first, Index count, const Indices& members) const;
  // Returns how many columns to expand at a time. Sparse columns get a limit on the entries too,
  // since all of X may be far smaller than 48 dense columns.
  Index batch_width() const {
    return is_packed() ? 48 : std::clamp<Index>((1 << 19) / y_.size(), 1, 48);
  }
  Matrix columns_at(const Indices& members) const;
  Vector cross_from(Index first, const Vector& v) const;

  const Design* design_;
  Vector y_, zy_, squared_norms_;
  Indices features_;
  std::unordered_map<Index, Index> positions_;
  Matrix packed_;
  std::vector<Vector> gram_;
  std::unordered_map<Index, Matrix> blocks_;
};

}  // namespace hsreg
