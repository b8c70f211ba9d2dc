#include "hsreg/path/newton.hpp"

#include <algorithm>

namespace hsreg {

ProximalNewton::ProximalNewton(const Problem& problem, const Pool& pool, Vector start)
    : problem_(problem),
      pool_(pool),
      coef_(std::move(start)),
      eta_(problem.offset + pool.times(first_indices(pool.size()), coef_)),
      score_(problem.family->score(eta_)),
      curvature_(problem.family->curvature(eta_)) {}

bool ProximalNewton::solve(const GroupPenalty& penalty, double tol) {
  Indices added = first_indices(pool_.size() - coef_score_.size());
  for (Index& i : added) i += coef_score_.size();
  coef_.conservativeResizeLike(Vector::Zero(pool_.size()));
  coef_score_.conservativeResize(pool_.size());
  coef_score_.tail(length(added)) = pool_.cross(added, score_);
  for (int round = 0; round < 100; ++round) {
    choose_members(penalty);
    const bool converged = minimise(tol);
    if (!missed_any(penalty)) return converged;
  }
  return false;
}

void ProximalNewton::choose_members(const GroupPenalty& all) {
  Indices place(pool_.size(), -1), kept, chosen;
  for (Index c = 0; c < length(members_); ++c) place[members_[c]] = c;
  std::vector<std::pair<double, Index>> entrants;
  for (Index t = 0; t < length(all.terms); ++t) {
    const auto& term = all.terms[t];
    const bool is_in = t < all.n_unpenalized || !coef_.segment(term.first, term.width).isZero(0);
    const double entry_ratio = is_in ? kInfinity : all.score_norm(term, coef_score_) / term.weight;
    if (place[term.first] >= 0 && entry_ratio > 0.8) chosen.push_back(t);
    // The ratio is rounded, so that the first of two copies comes first.
    if (place[term.first] < 0 && entry_ratio > 0.95)
      entrants.emplace_back(-std::round(1e8 * entry_ratio), t);
  }
  const Index n_kept = length(chosen);
  std::sort(entrants.begin(), entrants.end());
  for (const auto& [rank, t] : entrants) {
    if (std::isinf(rank) || length(chosen) < 2 * n_kept + 20) chosen.push_back(t);
  }
  members_.clear(), penalty_.terms.clear();
  for (const Index t : chosen) {
    const auto& term = all.terms[t];
    penalty_.terms.push_back({length(members_), term.width, term.weight});
    for (Index i = term.first; i < term.first + term.width; ++i) {
      members_.push_back(i);
      if (place[i] >= 0) kept.push_back(place[i]);
    }
  }
  penalty_.n_unpenalized = all.n_unpenalized, penalty_.signs = take(all.signs, members_);
  Matrix gram(length(members_), length(members_));
  for (Index c = 0; c < length(kept); ++c) {
    for (Index r = 0; r < length(kept); ++r) gram(r, c) = gram_(kept[r], kept[c]);
  }
  gram_ = std::move(gram);
  pool_.complete_gram(members_, length(kept), curvature_, gram_);
}

bool ProximalNewton::missed_any(const GroupPenalty& all) {
  std::vector<char> is_member(pool_.size());
  for (const Index i : members_) is_member[i] = true;
  Indices others;
  for (Index i = 0; i < pool_.size(); ++i) {
    if (!is_member[i]) others.push_back(i);
  }
  scatter(pool_.cross(others, score_), others, coef_score_);
  return std::any_of(all.terms.begin(), all.terms.end(), [&](const auto& term) {
    return !is_member[term.first] && all.score_norm(term, coef_score_) > term.weight;
  });
}

void ProximalNewton::renew_hessian() {
  curvature_ = problem_.family->curvature(eta_);
  pool_.complete_gram(members_, 0, curvature_, gram_);
  scale_ = 1, slow_steps_ = 0;
}

// An unpenalised column's gradient leaks into those of the others, so it is held to the strictest
// of their tolerances.
void ProximalNewton::set_slack(double tol) {
  const double rounding = 1e-12 * std::sqrt(problem_.n_samples + curvature_.weights.sum());
  double strictest = 1;
  for (Index t = length(penalty_.terms) - 1; t >= 0; --t) {
    auto& term = penalty_.terms[t];
    const double norm = std::sqrt(gram_.diagonal().segment(term.first, term.width).maxCoeff());
    if (t >= penalty_.n_unpenalized && norm > 0)
      strictest = std::min(strictest, term.weight / norm);
    term.slack =
        tol * (t < penalty_.n_unpenalized ? strictest * norm : term.weight) + rounding * norm;
  }
}

bool ProximalNewton::minimise(double tol) {
  const bool is_exact = problem_.family->is_quadratic();
  // `hessian_cost` is the cost of a Hessian in steps, each of which reads the members' columns and
  // sweeps their Gram matrix.
  const double m = real(length(members_)), n = real(eta_.size()),
               hessian_cost = 1 + m * n / (16 * n + 64 * m);
  set_slack(tol);
  Vector coef = take(coef_, members_), coef_score = take(coef_score_, members_);
  double violation = penalty_.violation(coef, coef_score);
  Matrix hessian = scale_ * gram_;
  for (int iteration = 0; iteration < 200 && violation > 1; ++iteration) {
    Monitor::checkpoint();
    if (slow_steps_ >= hessian_cost && !is_exact) renew_hessian(), hessian = gram_;
    const double target = is_exact ? 0.5 : std::max(0.5, 0.03 * violation);
    Vector next = solve_group_lasso(penalty_, hessian, coef_score, coef, target);
    const double step_fraction = advance(coef, next);
    if (step_fraction == 0 && slow_steps_ == 0 && iteration > 0) break;
    const Vector next_coef_score = pool_.cross(members_, score_);
    const double before = std::exchange(violation, penalty_.violation(next, next_coef_score));
    if (violation > 0.15 * before && violation > 1) slow_steps_ += 1;
    if (violation > 1 && !is_exact) {
      if (!bfgs_update(hessian, next - coef, coef_score - next_coef_score, iteration == 0) ||
          step_fraction < 1)
        slow_steps_ = hessian_cost;
    }
    coef = std::move(next), coef_score = next_coef_score;
  }
  scatter(coef, members_, coef_), scatter(coef_score, members_, coef_score_);
  return violation <= 1;
}

// Over a short step the curvature changes little, so the scores at its ends give the change in the
// loss. That saves the logarithms, and keeps its digits when the step is tiny.
double ProximalNewton::advance(const Vector& coef, Vector& next) {
  const Family& family = *problem_.family;
  Vector step = pool_.times(members_, next - coef);
  for (double step_fraction = 1; step_fraction > 1e-12 && step.allFinite(); step_fraction /= 2) {
    Vector eta = eta_ + step, score = family.score(eta);
    const double start = -score_.dot(step), end = -score.dot(step);
    const double penalty_change = penalty_.change(coef, next);
    const bool is_short = family.is_quadratic() || step.cwiseAbs().maxCoeff() < 1;
    // By convexity the loss rises by no more than its slope at the end.
    if (end + penalty_change <= 0 ||
        (is_short ? (start + end) / 2 : family.loss(eta) - family.loss(eta_)) + penalty_change <=
            0.1 * (start + penalty_change) + 1e-13 * score.cwiseProduct(step).cwiseAbs().sum()) {
      eta_ = std::move(eta), score_ = std::move(score);
      return step_fraction;
    }
    next = (next + coef) / 2, step /= 2;
  }
  next = coef;
  return 0;
}

bool ProximalNewton::bfgs_update(Matrix& hessian, const Vector& step, const Vector& gradient_change,
                                 bool rescale) {
  Vector expected = times(hessian, step);
  const double found = step.dot(gradient_change), ratio = found / step.dot(expected);
  if (!(found > 0 && ratio > 0.1 && ratio < 10)) return false;
  if (rescale) {
    // The square root damps the change, since one direction says only a little about the others.
    const double factor = std::sqrt(ratio);
    scale_ *= factor, hessian *= factor, expected *= factor;
  }
  Matrix both(step.size(), 2);
  both.col(0) = expected, both.col(1) = gradient_change;
  Vector factors(2);
  factors << -1 / step.dot(expected), 1 / found;
  add_outer(hessian, both, factors);
  return true;
}

}  // namespace hsreg
