// Any family, with rows that share latent effects: docs/dependence.md.
//
// Laplace's method integrates the effects out:
//   loss(eta) = min over u of  base loss(eta + Z u) + u'Q u / 2,  + log det(I + Q^-1 Z'HZ) / 2.
// That is exact for normal noise. No solver sees more of it than a Hessian that is not diagonal, so
// X is never transformed.
#pragma once

#include <mutex>

#include "hsreg/family/family.hpp"
#include "hsreg/family/latent_system.hpp"

namespace hsreg {

class Correlated final : public Family {
 public:
  // The rows start as independent, and `tuned` finds their correlation.
  Correlated(std::shared_ptr<const Family> base, const Dependence& dependence);

  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  double log_det() const override { return anchor_ ? anchor_->local->system.log_det() : 0; }
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  Vector information(const Vector& eta) const override;
  std::shared_ptr<const Family> tuned(const Vector& eta, const Spent& spent) const override;
  std::shared_ptr<const Family> around(std::shared_ptr<const Family> base) const override;
  std::shared_ptr<const Family> widened(const Vector& eta) const override;
  Vector with_effects(const Vector& eta) const override { return solve(eta, kExactly).eta; }
  std::vector<Matrix> group_effects(const Vector& eta) const override;
  Matrix random_scores(const Vector& eta, Index count, Random& random) const override;

  bool is_correlated() const override { return true; }
  bool has_doubtful_variance() const override;
  Spread spread() const override { return prior_.spread(); }
  double scale() const override { return base_->scale(); }
  std::vector<FamilyParameter> parameters() const override { return base_->parameters(); }
  bool downweights_outliers() const override { return base_->downweights_outliers(); }
  bool is_quadratic() const override { return base_->is_quadratic(); }
  bool has_noise_scale() const override { return base_->has_noise_scale(); }
  Index outputs() const override { return base_->outputs(); }
  bool ignores_intercept() const override { return base_->ignores_intercept(); }

 private:
  // Nats that the effects may be short of their best. A chain needs far less than a solver, since
  // the quadratic tells it how much is missing.
  static constexpr double kExactly = 1e-13, kRoughly = 0.25;

  struct Solved {
    Vector u, eta;  // the effects, and the linear predictor with them
    Vector score;   // of the base there, unless this is only a guess
    // If the log determinant depends on eta: the anchor's linear guess at that predictor, and the
    // curvature's change from the anchor to there.
    Vector start, change;
    double missing;  // nats
  };
  // The base's quadratic at one point.
  struct Local {
    Local(std::shared_ptr<const Family> of, Curvature curvature, const LatentPrior& prior);
    // M v. Where rows are coupled, as in Cox's likelihood, it is a close lower bound.
    Vector solve(const Vector& v) const;
    // M Z'H v, by which the effects make up for a change v in eta.
    Vector effects_of(const Vector& v) const {
      return solve(prior.latent().sums(hessian.apply(v)));
    }

    std::shared_ptr<const Family> base;  // to which its Hessian may refer
    Curvature hessian;
    LatentPrior prior;
    Vector products;  // Z'HZ
    LatentSystem system;
  };
  // What integrating over a factor's variance needs.
  struct Doubt {
    struct Point {
      double variance, log_weight;
      double error;  // of `rises` at the anchor
    };
    // In the loss, from this family's variance to each point's. The groups' estimates are taken as
    // independent, with the information that the other components leave them.
    Array rises(const Correlated& family, const Solved& at) const;

    Index factor;
    Array information;
    std::vector<Point> points;
  };
  // Where the family was tuned. The effects move about linearly from there.
  struct Anchor {
    Vector eta, u, fitted;  // the last is eta + Z u
    std::shared_ptr<const Local> local;
    Vector row_variances;  // of Z u, if the log determinant depends on eta
    mutable std::once_flag doubted;
    mutable std::vector<Doubt> doubts;
  };

  Correlated(const Correlated& other, std::shared_ptr<const Family> base, Spread spread);

  const Latent& latent() const { return prior_.latent(); }
  bool has_effects() const { return prior_.spread().variances.any(); }
  std::shared_ptr<const Local> local_at(const Vector& eta, bool for_proposals = false) const;
  Solved guess(const Vector& eta) const;
  bool is_close(const Solved& guessed) const;
  Solved refined(Solved at, const Vector& eta, double tolerance) const;
  Solved solve(const Vector& eta, double tolerance) const {
    return refined(guess(eta), eta, tolerance);
  }
  double penalty(const Solved& at) const;
  Vector log_det_gradient(const Vector& eta) const;
  Curvature marginal(const Vector& eta, bool for_proposals) const;
  double kept_information(const Vector& row_weights) const;

  Spread best_spread(const Vector& eta, const Solved& at, const Matrix& directions,
                     double dof) const;
  void anchor_at(const Vector& eta, Vector near);
  std::vector<Doubt> find_doubts() const;
  double over_variances(const Solved& at, double loss) const;

  std::shared_ptr<const Family> base_;
  LatentPrior prior_;
  double least_gain_;
  std::shared_ptr<const Anchor> anchor_;
};

}  // namespace hsreg
