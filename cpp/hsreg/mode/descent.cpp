#include "hsreg/mode/descent.hpp"

namespace hsreg {
namespace {

// Returns the largest change of eta in a row of positive weight, in units of the family's scale.
double largest_change(const Family& family, const Vector& change) {
  const Index n = family.weights.size();
  double largest = 0;
  for (Index i = 0; i < change.size(); i += n) {
    const double here =
        (family.weights.array() > 0).select(change.segment(i, n).cwiseAbs(), 0).maxCoeff();
    if (!(here <= largest)) largest = here;
  }
  return largest / family.scale();
}

double typical_change(const Family& family, const Vector& change) {
  const Index n = family.weights.size();
  double squares = 0;
  for (Index i = 0; i < change.size(); i += n)
    squares += family.weights.dot(change.segment(i, n).cwiseAbs2());
  return std::sqrt(squares / family.weights.sum()) / family.scale();
}

}  // namespace

Solution descend(const Problem& problem, const Family& family, Fit start, double sigma, Step& step,
                 Stopping stopping) {
  const auto loss_at = [&](const Vector& eta) { return family.loss(eta) / square(sigma); };
  Solution out{std::move(start), {}, false};
  Fit& fit = out.fit;
  Vector eta = problem.eta(fit);
  double loss = loss_at(eta);
  out.objective.push_back(loss + step.penalty(fit.coef));
  std::optional<Quadratic> quadratic;
  double drift = 0;
  for (Index iteration = 0; iteration < stopping.max_iter && !out.converged; ++iteration) {
    Monitor::checkpoint();
    if (!quadratic || (!family.is_quadratic() && !(drift < step.max_drift()))) {
      step.bind(quadratic.emplace(problem.linearise(family, eta, family.curvature(eta))));
      drift = 0;
    } else if (!family.is_quadratic()) {
      *quadratic = problem.relinearise(family, eta, std::move(quadratic->design));
    }
    Vector coef = step.propose(fit.coef);
    Vector next_eta = problem.columns.times(fit.columns, coef);
    Vector unpenalized = quadratic->unpenalized_coef(next_eta);
    next_eta += problem.offset + times(problem.unpenalized, unpenalized);

    const Array sizes = problem.terms.norms(fit.columns, coef);
    out.converged = ((coef - fit.coef).array().abs() <= stopping.tol * sizes).all();
    double next_loss = loss_at(next_eta);
    if (!family.is_quadratic()) {
      const double change = largest_change(family, next_eta - eta);
      drift += step.needs_exact_curvature() ? change : typical_change(family, next_eta - eta);
      // A gross outlier in y leaves the other rows fewer digits than the tolerance may ask for.
      out.converged = (out.converged && change <= stopping.tol * 10) ||
                      change <= 1e-14 * largest_change(family, eta);
      const double before = loss + step.penalty(fit.coef),
                   ceiling = before + 1e-12 * std::abs(before);
      for (int halving = 0; !(next_loss + step.penalty(coef) <= ceiling) && halving < 60;
           ++halving) {
        coef = (coef + fit.coef) / 2, unpenalized = (unpenalized + fit.unpenalized) / 2,
        next_eta = (next_eta + eta) / 2;
        next_loss = loss_at(next_eta), drift = kInfinity;
      }
    }
    fit.coef = std::move(coef), fit.unpenalized = std::move(unpenalized), eta = std::move(next_eta);
    out.objective.push_back((loss = next_loss) + step.penalty(fit.coef));
  }
  return out;
}

RidgeStep::RidgeStep(const Indices& columns, double sd)
    : columns_(columns), sd_(Vector::Constant(length(columns), sd)) {}

void RidgeStep::bind(const Quadratic& quadratic) {
  quadratic_ = &quadratic;
  system_.emplace(quadratic.design, columns_);
}

Vector RidgeStep::propose(const Vector&) {
  system_->factor(sd_);
  return system_->solve(quadratic_->y);
}

double RidgeStep::penalty(const Vector& coef) const {
  return coef.cwiseQuotient(sd_).squaredNorm() / 2;
}

Solution fit_unpenalized_columns(const Problem& problem) {
  RidgeStep step({}, 1);
  return descend(problem, *problem.family, {{}, {}, Vector::Zero(problem.unpenalized.cols())}, 1,
                 step, {100, 1e-8});
}

Solution fit_ridge(const Problem& problem, const Fit& start, double sd) {
  RidgeStep step(problem.checked(start).columns, sd);
  return descend(problem, *problem.family, start, 1, step, {100, 1e-9});
}

}  // namespace hsreg
