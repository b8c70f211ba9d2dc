#include "hsreg/family/series.hpp"

#include <cmath>

namespace hsreg {

Series::Series(std::shared_ptr<const Timeline> timeline, const Vector& weights, double carry)
    : timeline_(std::move(timeline)),
      carry_(carry),
      own_(Array::Ones(weights.size())),
      before_(Array::Zero(weights.size())) {
  const Index n = weights.size();
  require(length(timeline_->previous) == n && timeline_->gaps.size() == n,
          "each row needs a place in time");
  double gap = 0, phi = 0, own = 1, log_share = 0;  // most gaps repeat the last
  for (Index i = 0; i < n; ++i) {
    const Index previous = timeline_->previous[i];
    require(previous >= 0 && previous < n, "no such row");
    if (previous == i || weights[i] == 0) continue;
    if (timeline_->gaps[i] != gap) {
      phi = std::pow(carry, gap = timeline_->gaps[i]);
      const double share = std::max(1 - square(phi), 1e-12);
      own = 1 / std::sqrt(share), log_share = std::log(share);
    }
    own_[i] = own, before_[i] = -phi * own * std::sqrt(weights[previous] / weights[i]);
    log_det_ += weights[i] * log_share;  // as the scale, which it trades against, counts the row
  }
}

Series Series::with(const Vector& weights, double carry) const {
  return timeline_ ? Series(timeline_, weights, carry) : *this;
}

bool Series::may_alternate() const {
  return (timeline_->gaps.array() == timeline_->gaps.array().floor()).all();
}

Vector Series::whiten(const Vector& v) const {
  if (carry_ == 0) return v;
  Vector out(v.size());
  for (Index i = 0; i < v.size(); ++i)
    out[i] = own_[i] * v[i] + before_[i] * v[timeline_->previous[i]];
  return out;
}

Vector Series::whiten_transposed(const Vector& v) const {
  if (carry_ == 0) return v;
  Vector out = own_ * v.array();
  for (Index i = 0; i < v.size(); ++i) out[timeline_->previous[i]] += before_[i] * v[i];
  return out;
}

}  // namespace hsreg
