#include "hsreg/mode/local_mode.hpp"

namespace hsreg {
namespace {

// The penalty on some columns. It may be minus infinity at zero, so it is constant below a floor:
// 1e-8 of the prior scale or of the coefficient's standard error, whichever is less. Any smaller
// coefficient is set to zero, a rule that does not depend on units.
class PenaltyStep : public Step {
 public:
  PenaltyStep(const Problem& problem, const Indices& columns, Scales scales)
      : problem_(problem),
        columns_(columns),
        prior_(scales.penalty),
        sigma_(scales.sigma),
        scale_(scales.tau * sigma_ * take(problem.prior_scale, columns).array()),
        floor_(1e-8 *
               (sigma_ * take(problem.squared_norms, columns).array().rsqrt() / scale_).min(1.0)),
        term_widths_(problem.terms.norms(columns, Array::Ones(length(columns))).square()) {}

  double penalty(const Vector& coef) const override {
    const Array size = sizes(coef).max(floor_);
    double sum = 0;
    for (Index c = 0; c < coef.size(); ++c) sum += prior_->value(size[c]) / term_widths_[c];
    return sum;
  }

 protected:
  // Returns the norm of each column's term, divided by the prior scale.
  Array sizes(const Vector& coef) const {
    return problem_.terms.norms(columns_, coef.array() / scale_);
  }
  Vector floored(const Vector& coef) const { return (sizes(coef) < floor_).select(0, coef); }

  const Problem& problem_;
  Indices columns_;
  std::shared_ptr<const prior::Penalty> prior_;
  double sigma_;
  Array scale_, floor_;
  // For each column, the number of columns that share its penalty: those of its term that the sign
  // constraints have left in the fit.
  Array term_widths_;
};

// Each step is a ridge fit of the non-zero coefficients, with the E-step's precisions.
class EmStep : public PenaltyStep {
 public:
  using PenaltyStep::PenaltyStep;

  void bind(const Quadratic& quadratic) override {
    quadratic_ = &quadratic;
    system_.reset();
  }

  double max_drift() const override { return 0.1; }
  bool needs_exact_curvature() const override { return false; }

  Vector propose(const Vector& coef) override {
    const Array size = sizes(coef);
    Indices active, features;
    std::vector<double> sd;
    for (Index c = 0; c < coef.size(); ++c) {
      if (size[c] == 0 || (coef[c] == 0 && problem_.sign(columns_[c]) != 0)) continue;
      active.push_back(c), features.push_back(columns_[c]);
      sd.push_back(scale_[c] / sigma_ / std::sqrt(prior_->precision(size[c])));
    }
    if (!system_) {
      system_.emplace(quadratic_->design, std::move(features));
    } else if (system_->size() != length(active)) {
      system_->keep(std::move(features));
    }
    system_->factor(Eigen::Map<const Vector>(sd.data(), length(sd)));
    Vector next = Vector::Zero(coef.size());
    const bool is_known = products_.size() > 0 && !system_->is_wide();
    scatter(
        is_known ? system_->solve_products(take(products_, active)) : system_->solve(quadratic_->y),
        active, next);
    return floored(within_signs(coef, std::move(next)));
  }

 protected:
  const Quadratic* quadratic_ = nullptr;
  // The columns' products with the quadratic's y, or empty if they are not cached.
  Vector products_;

 private:
  // Stops the step where the first constrained coefficient reaches zero.
  Vector within_signs(const Vector& coef, Vector next) const {
    double step_length = 1;
    Index first = -1;
    for (Index c = 0; c < coef.size(); ++c) {
      if (problem_.sign(columns_[c]) * next[c] >= 0) continue;
      if (const double to_zero = coef[c] / (coef[c] - next[c]); to_zero < step_length)
        step_length = to_zero, first = c;
    }
    if (first < 0) return next;
    next = coef + step_length * (next - coef);
    next[first] = 0;
    return next;
  }

  std::optional<RidgeSystem> system_;
};

// Repeats EM steps on one quadratic approximation. Such steps need neither the predictor nor the
// loss, which are most of the cost in tall data.
class RepeatedEmStep : public EmStep {
 public:
  using EmStep::EmStep;

  Vector propose(const Vector& start) override {
    // A coefficient that is on its way to zero moves by more than this fraction at every step.
    constexpr double kTolerance = 3e-4;
    Vector coef = start;
    products_ = quadratic_->design.cross(columns_.data(), coef.size(), quadratic_->y);
    for (Index left = 500; left > 0; --left) {
      const Vector last = std::exchange(coef, EmStep::propose(coef));
      if (((coef - last).array().abs() <= kTolerance * scale_ * sizes(coef)).all()) break;
    }
    return coef;
  }
};

Fit without_wrong_signs(const Problem& problem, Fit fit) {
  for (Index c = 0; c < fit.coef.size(); ++c) {
    if (problem.sign(fit.columns[c]) * fit.coef[c] < 0) fit.coef[c] = 0;
  }
  return fit;
}

// Each step is a lasso, weighted by the penalty's slope at the present coefficients.
class LlaStep : public PenaltyStep {
 public:
  using PenaltyStep::PenaltyStep;

  void bind(const Quadratic& quadratic) override { lasso_.bind(quadratic, columns_); }

  Vector propose(const Vector& coef) override {
    Vector weights(coef.size());
    for (Index c = 0; c < coef.size(); ++c)
      weights[c] = square(sigma_) * prior_->slope(coef[c], scale_[c]);
    return floored(lasso_.solve(coef, weights));
  }

  bool solved() const { return lasso_.solved(); }

 private:
  LassoOnColumns lasso_;
};

}  // namespace

void LassoOnColumns::bind(const Quadratic& quadratic, const Indices& columns) {
  lars_.reset();
  set_.emplace(quadratic.design, quadratic.y, columns);
}

Vector LassoOnColumns::solve(const Vector& start, const Vector& weights) {
  if (!lars_) lars_.emplace(*set_, start);
  solved_ = lars_->solve(weights);
  return lars_->coef();
}

Solution find_local_mode(const Problem& problem, const Family& family, const Fit& start,
                         Solver solver, Scales scales, Stopping stopping) {
  const Fit fit = without_wrong_signs(problem, problem.checked(start));
  if (solver == Solver::kEm || !problem.has_no_groups_or_signs()) {
    EmStep step(problem, fit.columns, scales);
    return descend(problem, family, fit, scales.sigma, step, stopping);
  }
  LlaStep step(problem, fit.columns, scales);
  Solution solution = descend(problem, family, fit, scales.sigma, step, stopping);
  solution.converged &= step.solved();
  return solution;
}

Fit find_rough_mode(const Problem& problem, const Family& family, const Fit& start, Scales scales) {
  RepeatedEmStep step(problem, start.columns, scales);
  const Stopping stopping{family.is_quadratic() ? 1 : 20, 1e-2};
  return descend(problem, family, without_wrong_signs(problem, start), scales.sigma, step, stopping)
      .fit.without_zeros();
}

}  // namespace hsreg
