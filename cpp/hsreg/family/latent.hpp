// Normal random effects u that the rows share: docs/model/dependence.md. A row's linear predictor
// gains Z u, which is one effect from each component. A component is a grouping factor, with an
// independent intercept for each of its groups, or an AR(1) process in time, with one effect for
// each row. Where a row has several linear predictors, each has its own effects.
#pragma once

#include <functional>

#include "hsreg/design/design.hpp"
#include "hsreg/linalg/sparse_factor.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// The order of the rows in time.
struct Timeline {
  // For each row, the one before it in its series, or itself if it is the first.
  Indices previous;
  Vector time_steps;  // For each row, the time since the previous row.
};

struct Dependence {
  // Each grouping factor has a group code for every row, counted from zero.
  std::vector<Indices> factors;
  Timeline timeline;  // This is empty if the rows have no order.
  // The log-likelihood by which a model with the effects must beat one without them.
  double min_gain = 0;
  // If set, this is told the number of entries in the effects' Cholesky factor before any is
  // stored. It may throw to refuse them.
  std::function<void(Index)> check_factor_size = nullptr;
};

// The parameters of the effects' prior, at unit noise variance.
struct VarianceComponents {
  // The variance of each grouping factor, and then that of the AR(1) process if there is one.
  Vector variances;
  // The lag-one autocorrelation of the process: its correlation across one unit of time.
  double autocorrelation = 0;
};

// The effects' design matrix Z, and the sparse pattern of their posterior precision. The effects
// are numbered so that the Cholesky factor of that precision stays sparse.
class Latent {
 public:
  Latent(const Dependence& dependence, Index rows, Index outputs);

  Index size() const { return length(component_); }
  Index n_factors() const { return n_factors_; }
  Index n_components() const { return length(members_); }
  bool has_ar_process() const { return n_components() > n_factors_; }
  // Whether all time steps are whole numbers, since a negative autocorrelation has no other powers.
  bool allows_negative_autocorrelation() const;
  // Returns the indices of a component's effects, ordered by linear predictor and then by group
  // code.
  const Indices& members(Index component) const { return members_[component]; }

  // `sums` returns Z'v, and `expand` returns Z u.
  Vector sums(const Vector& v) const;
  Vector expand(const Vector& u) const;
  // Returns the entries of Z'HZ on the sparse pattern. If H couples different rows, its diagonal
  // bound is used instead.
  Vector products(const Curvature& hessian, bool couples_rows) const;
  Array diagonal(const Vector& entries) const { return take(entries, diagonal_); }
  // Returns the diagonal of Z M Z', given the entries of M on the sparse pattern.
  Vector row_variances(const Vector& entries) const;

 private:
  friend class LatentPrior;
  friend class LatentSystem;

  // One pair of components and linear predictors. For each row, `entries` has the position in the
  // sparse pattern that links the row's two effects.
  struct Pair {
    Index output, other_output;
    bool is_diagonal;
    std::vector<int> entries;
  };
  // One transition of the AR(1) process, from the previous effect in its series.
  struct Transition {
    Index effect, previous, entry;
    double time_step;
  };

  void lay_out(const Timeline& timeline);
  Index entry(Index a, Index b) const;

  Index rows_, outputs_, n_factors_;
  // For each linear predictor and then each component, the index of every row's effect.
  std::vector<std::vector<int>> effects_;
  std::vector<Indices> members_;
  Indices component_;
  Pattern upper_;
  std::optional<FactorPattern> factor_pattern_;
  Indices diagonal_;
  std::vector<Pair> pairs_;
  std::vector<Transition> transitions_;
};

// The prior of the effects, written as u = sd * z, where z has unit variances and the sparse
// precision R. This form allows an sd of zero.
class LatentPrior {
 public:
  LatentPrior(std::shared_ptr<const Latent> latent, VarianceComponents components);

  const Latent& latent() const { return *latent_; }
  const VarianceComponents& components() const { return components_; }
  const Array& sds() const { return sds_; }
  LatentPrior with(VarianceComponents other) const { return {latent_, std::move(other)}; }

  // Returns Q u, where Q is the prior precision of the effects whose variance is not zero.
  Vector precision_times(const Vector& u) const;
  // Returns Q u for a draw of u from the prior.
  Vector random_gradient(Random& random) const;
  // Adds R to the entries on the sparse pattern, and returns log det R.
  double add_precision(Vector& entries) const;

 private:
  // These apply T and T', where R = T'T, so that T z has independent entries.
  Vector whiten(const Vector& z) const;
  Vector whiten_transposed(const Vector& v) const;

  std::shared_ptr<const Latent> latent_;
  VarianceComponents components_;
  Array sds_, inverse_sds_;
  // For each transition, T has one entry on its diagonal and one for the previous effect.
  Array whitening_diagonal_, whitening_previous_;
};

}  // namespace hsreg
