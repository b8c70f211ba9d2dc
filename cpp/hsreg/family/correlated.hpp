// A mixed model: any base family, with rows that share latent normal effects u. See
// docs/model/dependence.md.
//
// Laplace's method integrates the effects out. With Z their design matrix, Q their prior precision
// and H the base family's Hessian,
//   loss(eta) = min over u of [base loss(eta + Z u) + u'Q u / 2] + log det(I + Q^-1 Z'HZ) / 2.
// That is exact for normal noise. Solvers see only a Hessian that is not diagonal, so X is never
// transformed.
#pragma once

#include <mutex>

#include "hsreg/family/family.hpp"
#include "hsreg/family/latent_system.hpp"

namespace hsreg {

class Correlated final : public Family {
 public:
  // The rows start as independent, and `fit_parameters` estimates the variance components.
  Correlated(std::shared_ptr<const Family> base, const Dependence& dependence);

  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  double log_det() const override { return expansion_ ? expansion_->local->system.log_det() : 0; }
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  Vector information(const Vector& eta) const override;
  std::shared_ptr<const Family> fit_parameters(
      const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const override;
  std::shared_ptr<const Family> with_base(std::shared_ptr<const Family> base) const override;
  std::shared_ptr<const Family> with_larger_variance(const Vector& eta) const override;
  Vector with_effects(const Vector& eta) const override { return solve(eta, kTightTolerance).eta; }
  std::vector<Matrix> group_effects(const Vector& eta) const override;
  Matrix random_scores(const Vector& eta, Index count, Random& random) const override;

  bool is_correlated() const override { return true; }
  bool integrates_variance() const override;
  VarianceComponents components() const override { return prior_.components(); }
  double scale() const override { return base_->scale(); }
  std::vector<FamilyParameter> parameters() const override { return base_->parameters(); }
  bool downweights_outliers() const override { return base_->downweights_outliers(); }
  bool is_quadratic() const override { return base_->is_quadratic(); }
  bool has_noise_scale() const override { return base_->has_noise_scale(); }
  Index outputs() const override { return base_->outputs(); }
  bool ignores_intercept() const override { return base_->ignores_intercept(); }

 private:
  // These are tolerances on the log-likelihood that the effects may fall short of their conditional
  // mode. A chain needs far less accuracy than a solver, since the quadratic approximation tells it
  // how much is left to gain.
  static constexpr double kTightTolerance = 1e-13, kLooseTolerance = 0.25;

  // The conditional mode of the effects given eta, or an approximation to it.
  struct ConditionalMode {
    // These are the effects, and the linear predictor with the effects added.
    Vector u, eta;
    // The base family's score at that predictor. `predict_mode` leaves it empty.
    Vector score;
    // These are set only if the log determinant depends on eta. The first is the predictor that a
    // linear expansion gives, and the second is the change in the curvature from the expansion
    // point to that predictor.
    Vector predicted_eta, curvature_change;
    double remaining_gain;  // The log-likelihood that further Newton steps would gain.
  };
  // The quadratic approximation of the base family at one point, with its Hessian H and the
  // effects' conditional covariance M = (Z'HZ + Q)^-1.
  struct LocalQuadratic {
    LocalQuadratic(std::shared_ptr<const Family> of, Curvature curvature, const LatentPrior& prior);
    // Returns M v. Where the base family couples rows, as Cox's likelihood does, M is replaced by a
    // close lower bound.
    Vector solve(const Vector& v) const;
    // Returns M Z'H v, the amount by which the effects offset a change v in eta.
    Vector effects_of(const Vector& v) const {
      return solve(prior.latent().sums(hessian.apply(v)));
    }

    // The base is kept alive, since its Hessian may refer to it.
    std::shared_ptr<const Family> base;
    Curvature hessian;
    LatentPrior prior;
    Vector products;  // These are the entries of Z'HZ.
    LatentSystem system;
  };
  // A quadrature rule for integrating over one grouping factor's variance.
  struct VarianceQuadrature {
    struct Point {
      double variance, log_weight;
      // The error of `loss_increases` at the expansion point, which is subtracted from it.
      double error;
    };
    // Returns the increase in the loss from the family's variance to that of each point. The
    // groups' estimates are taken as independent, each with the information that the other
    // components leave it.
    Array loss_increases(const Correlated& family, const ConditionalMode& at) const;

    Index factor;
    Array information;
    std::vector<Point> points;
  };
  // The point at which the variance components were estimated. The effects are about linear in eta
  // near it.
  struct ExpansionPoint {
    Vector eta, u, fitted;  // `fitted` is eta + Z u.
    std::shared_ptr<const LocalQuadratic> local;
    // The conditional variance of each entry of Z u. It is set only if the log determinant depends
    // on eta.
    Vector row_variances;
    mutable std::once_flag quadratures_built;
    mutable std::vector<VarianceQuadrature> quadratures;
  };

  Correlated(const Correlated& other, std::shared_ptr<const Family> base,
             VarianceComponents components);

  const Latent& latent() const { return prior_.latent(); }
  bool has_effects() const { return prior_.components().variances.any(); }
  std::shared_ptr<const LocalQuadratic> local_at(const Vector& eta,
                                                 bool for_proposals = false) const;
  ConditionalMode predict_mode(const Vector& eta) const;
  bool is_accurate(const ConditionalMode& predicted) const;
  ConditionalMode refined(ConditionalMode at, const Vector& eta, double tolerance) const;
  ConditionalMode solve(const Vector& eta, double tolerance) const {
    return refined(predict_mode(eta), eta, tolerance);
  }
  double penalty(const ConditionalMode& at) const;
  Vector log_det_gradient(const Vector& eta) const;
  Curvature marginal_curvature(const Vector& eta, bool for_proposals) const;
  double information_fraction(const Vector& row_weights) const;

  VarianceComponents estimate_components(const Vector& eta, const ConditionalMode& at,
                                         const Matrix& directions, double dof) const;
  void expand_at(const Vector& eta, Vector near);
  std::vector<VarianceQuadrature> make_quadratures() const;
  double integrate_variances(const ConditionalMode& at, double loss) const;

  std::shared_ptr<const Family> base_;
  LatentPrior prior_;
  double min_gain_;
  std::shared_ptr<const ExpansionPoint> expansion_;
};

}  // namespace hsreg
