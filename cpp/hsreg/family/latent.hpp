// Normal effects u that the rows share: docs/dependence.md. A row's linear predictor gains Z u,
// which is one effect from each component. A component is a factor, with an independent intercept
// for each of its groups, or a level that drifts in time. Each of several linear predictors has its
// own effects.
#pragma once

#include "hsreg/design/design.hpp"
#include "hsreg/linalg/sparse_factor.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

struct Timeline {
  Indices previous;  // for each row, the one before it in its series, or itself if it is the first
  Vector gaps;       // from that row
};

struct Dependence {
  std::vector<Indices> factors;  // each has a code for every row, from zero
  Timeline timeline;             // empty if the rows have no order
  double least_gain = 0;         // nats by which the effects must beat none
};

// The effects' prior, at unit noise.
struct Spread {
  Vector variances;  // of each factor, and then of any level
  double carry = 0;  // the level's correlation across one unit of time
};

// Z, and the sparse pattern of the effects' posterior precision. The effects are numbered so that
// its factor stays sparse.
class Latent {
 public:
  Latent(const Dependence& dependence, Index rows, Index outputs);

  Index size() const { return length(component_); }
  Index n_factors() const { return n_factors_; }
  Index n_components() const { return length(members_); }
  bool has_level() const { return n_components() > n_factors_; }
  // A negative carry has powers only at whole gaps.
  bool may_alternate() const;
  // A component's effects, by linear predictor and then by code.
  const Indices& members(Index component) const { return members_[component]; }

  // Z'v and Z u
  Vector sums(const Vector& v) const;
  Vector expand(const Vector& u) const;
  // The entries of Z'HZ. If H couples different rows, its diagonal bound stands in.
  Vector products(const Curvature& hessian, bool couples_rows) const;
  Array diagonal(const Vector& entries) const { return take(entries, diagonal_); }
  // The diagonal of Z M Z', from the entries of M.
  Vector row_variances(const Vector& entries) const;

 private:
  friend class LatentPrior;
  friend class LatentSystem;

  // The entry that two of each row's effects share.
  struct Pair {
    Index output, other_output;
    bool is_diagonal;
    std::vector<int> entries;
  };
  // A level's step from the one before it.
  struct Step {
    Index effect, previous, entry;
    double gap;
  };

  void lay_out(const Timeline& timeline);
  Index entry(Index a, Index b) const;

  Index rows_, outputs_, n_factors_;
  std::vector<std::vector<int>> effects_;  // of each row, by linear predictor and then component
  std::vector<Indices> members_;
  Indices component_;
  Pattern upper_;
  std::optional<FactorPattern> factor_pattern_;
  Indices diagonal_;
  std::vector<Pair> pairs_;
  std::vector<Step> steps_;
};

// u = sd * z, where z has unit variances and the sparse precision R. So an sd may be zero.
class LatentPrior {
 public:
  LatentPrior(std::shared_ptr<const Latent> latent, Spread spread);

  const Latent& latent() const { return *latent_; }
  const Spread& spread() const { return spread_; }
  const Array& sds() const { return sds_; }
  LatentPrior with(Spread other) const { return {latent_, std::move(other)}; }

  // Q u, for the precision Q of the effects that are not zero; and a draw of it.
  Vector precision_times(const Vector& u) const;
  Vector random_gradient(Random& random) const;
  // Adds R's entries, and returns its log determinant.
  double add_precision(Vector& entries) const;

 private:
  // T z has independent entries, and R = T'T.
  Vector whiten(const Vector& z) const;
  Vector whiten_transposed(const Vector& v) const;

  std::shared_ptr<const Latent> latent_;
  Spread spread_;
  Array sds_, inverse_sds_;
  Array own_, before_;  // the two entries of T at each step
};

}  // namespace hsreg
