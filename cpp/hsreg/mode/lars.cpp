#include "hsreg/mode/lars.hpp"

namespace hsreg {

Lars::Lars(WorkingSet& set, const Vector& start) : set_(&set), coef_(start) {
  sign_.setZero(start.size());
  Indices support;
  for (Index j = 0; j < start.size(); ++j) {
    if (start[j] != 0) support.push_back(j);
  }
  set.prepare_gram(support);
  for (const Index j : support) {
    if (!enter(j, start[j] > 0 ? 1 : -1)) coef_[j] = 0;
  }
}

bool Lars::solve(const Vector& weights) {
  const Array target = weights.array().min(kInfiniteWeight);
  for (Index c = length(active_) - 1; c >= 0; --c) {
    const Index j = active_[c];
    sign_[j] = coef_[j] > 0 ? 1 : -1;
    if (coef_[j] == 0 || target[j] == kInfiniteWeight) {
      if (coef_[j] != 0) correlation_.resize(0);
      leave(c);
    }
  }
  refresh();
  // Raising the inactive weights by the worst violation makes the start a solution.
  const Array inactive = 1 - sign_.abs();
  const Array violation = inactive * (correlation_.abs() - target);
  const double slack = violation.size() ? std::max(0.0, violation.maxCoeff()) : 0;
  return follow(target + slack * inactive, target, {});
}

bool Lars::trace(const Vector& w, double lambda_min, const std::function<bool(double)>& at_knot) {
  const auto scaled = [&](double lambda) -> Array {
    return w.array().isInf().select(kInfiniteWeight, (lambda * w.array()).min(kInfiniteWeight));
  };
  if (!solve((w.array() > 0).select(kInfinity, w))) return false;
  double lambda_max = lambda_min;
  for (Index j = 0; j < w.size(); ++j) {
    if (w[j] > 0) lambda_max = std::max(lambda_max, std::abs(correlation_[j]) / w[j]);
  }
  if (!at_knot(lambda_max) || lambda_max == lambda_min) return true;
  return follow(scaled(lambda_max), scaled(lambda_min), [&](double remaining) {
    return at_knot(lambda_min + remaining * (lambda_max - lambda_min));
  });
}

void Lars::refresh() {
  const Index m = set_->size();
  if (correlation_.size() == m) return;
  coef_.conservativeResizeLike(Vector::Zero(m));
  sign_.conservativeResizeLike(Array::Zero(m));
  set_->prepare_gram(active_);
  set_->gram_times(active_, take(coef_, active_), change_);
  correlation_ = set_->zy() - change_;
  tolerance_ = 1e-13 * set_->y().norm() * set_->squared_norms().array().sqrt();
}

bool Lars::follow(Array bound, const Array& target, const std::function<bool(double)>& at_knot) {
  const Index limit = 200 + 20 * std::min(set_->size(), set_->design().rows()) + set_->size();
  // `allowed` is the largest correlation with which each column may end. Active and redundant
  // columns have no limit.
  Array allowed = target + tolerance_ + kInfiniteWeight * sign_.abs();
  double remaining = 1;
  for (Index step = 0; step < limit; ++step) {
    if (step % 16 == 15) Monitor::checkpoint();
    direction_.resize(length(active_));
    for (Index c = 0; c < direction_.size(); ++c) {
      const Index j = active_[c];
      direction_[c] = correlation_[j] - sign_[j] * target[j];
    }
    cholesky_.solve(direction_);
    set_->gram_times(active_, direction_, change_);

    const Event event = next_event(bound, target, allowed);
    for (Index c = 0; c < direction_.size(); ++c) coef_[active_[c]] += event.step * direction_[c];
    correlation_ -= event.step * change_.array();
    bound += event.step * (target - bound);
    remaining *= 1 - event.step;

    Index left = event.leaves >= 0 ? leave(event.leaves) : -1;
    if (const Index j = event.enters; j >= 0) {
      const double sign = correlation_[j] - (1 - event.step) * change_[j] > 0 ? 1 : -1;
      if (!enter(j, sign)) left = exchange(j, sign, target);
      allowed[j] = kInfiniteWeight;
    }
    if (left >= 0) {
      bound[left] = std::abs(correlation_[left]);
      allowed = target + tolerance_ + kInfiniteWeight * sign_.abs();
    }
    if (at_knot && !at_knot(remaining)) return true;
    if (event.leaves < 0 && event.enters < 0) return true;
  }
  return false;
}

Lars::Event Lars::next_event(const Array& bound, const Array& target, const Array& allowed) {
  Event event;
  for (Index c = 0; c < direction_.size(); ++c) {
    const Index j = active_[c];
    const double now = sign_[j] * coef_[j], end = now + sign_[j] * direction_[c];
    if (end >= 0 || (bound[j] == 0 && target[j] == 0)) continue;
    const double step = now > 0 ? now / (now - end) : 0;
    if (step < event.step) event = {step, c, -1};
  }
  const double *now = correlation_.data(), *fall = change_.data(), *cap = allowed.data();
  for (Index j = 0, m = correlation_.size(); j < m; ++j) {
    const double end = now[j] - fall[j];
    if (std::abs(end) <= cap[j]) continue;
    const double distance = std::max(0.0, bound[j] - (end > 0 ? now[j] : -now[j]));
    const double step = distance / (distance + std::abs(end) - target[j]);
    if (step < event.step - kTie) event = {step, -1, j};
  }
  return event;
}

bool Lars::enter(Index j, double sign) {
  if (!cholesky_.append(take(set_->gram(j), active_), set_->squared_norms()[j])) return false;
  active_.push_back(j);
  sign_[j] = sign;
  return true;
}

Index Lars::leave(Index place) {
  const Index j = active_[place];
  cholesky_.remove(place);
  active_.erase(active_.begin() + place);
  coef_[j] = sign_[j] = 0;
  return j;
}

Index Lars::exchange(Index j, double sign, const Array& target) {
  Vector regression = sign * take(set_->gram(j), active_);
  cholesky_.solve(regression);
  double saving = 0, amount = kInfinity;
  Index first = -1;
  for (Index c = 0; c < regression.size(); ++c) {
    const Index i = active_[c];
    const double rate = sign_[i] * regression[c];
    saving += rate * target[i];
    if (rate > 1e-8 && target[i] > 0 && std::abs(coef_[i]) / rate < amount) {
      amount = std::abs(coef_[i]) / rate, first = c;
    }
  }
  if (first < 0 || saving <= target[j] * (1 + 1e-9)) return -1;
  for (Index c = 0; c < regression.size(); ++c) coef_[active_[c]] -= amount * regression[c];
  const Index left = leave(first);
  if (enter(j, sign)) coef_[j] = sign * amount;
  correlation_.resize(0);
  refresh();
  return left;
}

}  // namespace hsreg
