// The free columns, followed by a growing selection of penalised ones, each divided by its penalty
// factor. Unlike a WorkingSet they carry no weights, so one copy serves every Newton step.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

class Pool {
 public:
  // Both must outlive the pool.
  Pool(const Problem& problem, const Vector& factors);

  Index size() const { return length(entries_); }
  // The problem's column at a position past the free ones.
  Index feature(Index i) const { return entries_[i].feature; }
  double factor(Index i) const { return factors_[feature(i)]; }

  // `features` are whole terms, and new to the pool.
  void add(const Indices& features);

  // X[:, members]' V
  Matrix cross(const Indices& members, MatrixView v) const;

  // X[:, members] * coef
  Vector times(const Indices& members, const Vector& coef) const;

  // Fills in X'HX over `members`, of which the first `known` have their products in `gram`.
  void complete_gram(const Indices& members, Index known, const Curvature& curvature,
                     Matrix& gram) const;

 private:
  struct Entry {
    Index feature, output;
    Index copy;  // its place in `copies_`, or -1 if it is sparse and read where it lies
  };

  Index keep(Vector values);

  const Problem& problem_;
  const Vector& factors_;
  Index n_, outputs_;
  std::vector<Entry> entries_;
  std::vector<Vector> copies_;  // of n rows: the outputs of one feature share theirs
};

}  // namespace hsreg
