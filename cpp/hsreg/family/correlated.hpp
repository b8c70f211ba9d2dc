// Any family, with rows that depend on each other: docs/dependence.md.
//
// Each group has a random intercept u, which Laplace's method integrates out:
//   loss(eta) = min over u of  base loss(eta + G u) + |u|^2 / (2 variance).
// That is exact for normal noise. A family with a noise scale may also have autoregressive noise.
// No solver sees more of either than a Hessian that is not diagonal, so X is never transformed.
#pragma once

#include <optional>

#include "hsreg/family/family.hpp"
#include "hsreg/family/intercepts.hpp"
#include "hsreg/family/series.hpp"

namespace hsreg {

struct Dependence {
  Indices groups;         // a code for each row; empty if there are none
  Timeline timeline;      // empty if the rows have no order
  double least_gain = 0;  // nats by which a variance must beat zero
};

class Correlated final : public Family {
 public:
  // The rows start as independent, and `tuned` finds their correlation.
  Correlated(std::shared_ptr<const Family> base, const Dependence& dependence);

  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  double log_det() const override { return log_det_; }
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  Vector information(const Vector& eta) const override;
  std::shared_ptr<const Family> tuned(const Vector& eta, const Spent& spent) const override;
  std::shared_ptr<const Family> around(std::shared_ptr<const Family> base) const override;
  std::shared_ptr<const Family> widened(const Vector& eta) const override;
  Vector with_intercepts(const Vector& eta) const override { return solve(eta, kExactly).eta; }
  Matrix random_scores(const Vector& eta, Index count, Random& random) const override;

  bool is_correlated() const override { return true; }
  bool has_doubtful_variance() const override { return anchor_ && !anchor_->variances.empty(); }
  double group_variance() const override { return variance_; }
  double carry() const override { return series_.carry(); }
  double scale() const override { return base_->scale(); }
  double tail_df() const override { return base_->tail_df(); }
  double skew() const override { return base_->skew(); }
  double overdispersion() const override { return base_->overdispersion(); }
  bool is_quadratic() const override { return base_->is_quadratic(); }
  bool has_noise_scale() const override { return base_->has_noise_scale(); }
  Index outputs() const override { return base_->outputs(); }
  bool ignores_intercept() const override { return base_->ignores_intercept(); }

 private:
  // Nats that the intercepts may be short of their best. A chain needs far less than a solver.
  static constexpr double kExactly = 1e-13, kRoughly = 0.02;

  struct Solved {
    Vector u, eta;  // the intercepts, and the linear predictor with them
    Vector score;   // of the base there
  };
  // Where the family was tuned. The intercepts move about linearly from there.
  struct Anchor {
    Vector eta, u;
    InterceptSystem system;
    std::vector<std::pair<double, double>> variances;  // with the log of each one's weight
  };

  Correlated(const Correlated& other, std::shared_ptr<const Family> base, double variance,
             double carry);

  // The base's linear predictor, whose residuals are independent; and its Hessian in eta.
  Vector whitened(const Vector& eta) const;
  Curvature unwhitened(Curvature hessian) const;
  Vector base_score(const Vector& eta) const;
  InterceptSystem system_at(const Vector& eta, bool for_proposals = false) const;
  Curvature marginal(const Vector& eta, bool for_proposals) const;
  Solved solve(const Vector& eta, double tolerance) const;
  double penalty(const Vector& u) const {
    return variance_ > 0 ? u.squaredNorm() / variance_ / 2 : 0;
  }

  struct Tuning {
    double variance, cost;
  };
  Tuning best_variance(const Vector& eta, const Solved& at, const Matrix& directions,
                       const Series& series, double dof) const;
  void anchor_at(const Vector& eta, const Solved& near);

  std::shared_ptr<const Family> base_;
  std::shared_ptr<const Groups> groups_;
  Series series_;
  double least_gain_, variance_ = 0, log_det_ = 0;
  std::shared_ptr<const Anchor> anchor_;
};

}  // namespace hsreg
