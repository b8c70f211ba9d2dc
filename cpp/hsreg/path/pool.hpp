// The unpenalised columns, followed by a growing selection of penalised ones, each divided by its
// penalty factor. Unlike a WorkingSet's columns they have no row weights, so one copy serves every
// Newton step.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

class Pool {
 public:
  // Both must outlive the pool.
  Pool(const Problem& problem, const Vector& factors);

  Index size() const { return length(entries_); }
  // Returns the problem's column at a position past the unpenalised ones.
  Index feature(Index i) const { return entries_[i].feature; }
  double factor(Index i) const { return factors_[feature(i)]; }

  // `features` are whole terms, and new to the pool.
  void add(const Indices& features);

  // Returns X[:, members]' V.
  Matrix cross(const Indices& members, MatrixView v) const;

  // Returns X[:, members] * coef.
  Vector times(const Indices& members, const Vector& coef) const;

  // Fills in X'HX over `members`, of which the first `known` have their products in `gram`.
  void complete_gram(const Indices& members, Index known, const Curvature& curvature,
                     Matrix& gram) const;

 private:
  struct Entry {
    Index feature, output;
    // The column's position in `copies_`, or -1 if it is sparse and is read in place.
    Index copy;
  };

  Index keep(Vector values);

  const Problem& problem_;
  const Vector& factors_;
  Index n_, outputs_;
  std::vector<Entry> entries_;
  // Each copy has n rows, and the outputs of one feature share it.
  std::vector<Vector> copies_;
};

}  // namespace hsreg
