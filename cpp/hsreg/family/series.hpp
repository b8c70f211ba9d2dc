// Autoregressive noise in continuous time: two rows of a series that lie t apart have the
// correlation carry^t. T turns such residuals into independent ones of the same variances,
//   (T r)_i = (r_i - phi_i r_previous sqrt(w_previous / w_i)) / sqrt(1 - phi_i^2),
// where phi_i is carry to the power of the gap, and row i has the variance 1 / w_i.
#pragma once

#include <memory>

#include "hsreg/util/types.hpp"

namespace hsreg {

struct Timeline {
  Indices previous;  // for each row, the one before it in its series, or itself if it is the first
  Vector gaps;       // from that row
};

class Series {
 public:
  // Of independent rows.
  Series() = default;
  Series(std::shared_ptr<const Timeline> timeline, const Vector& weights, double carry);

  bool has_timeline() const { return timeline_ != nullptr; }
  double carry() const { return carry_; }
  Series with(const Vector& weights, double carry) const;
  // A negative carry has powers only at whole gaps.
  bool may_alternate() const;

  // T v and T'v
  Vector whiten(const Vector& v) const;
  Vector whiten_transposed(const Vector& v) const;
  // Of the rows' correlation matrix.
  double log_det() const { return log_det_; }

 private:
  std::shared_ptr<const Timeline> timeline_;
  double carry_ = 0, log_det_ = 0;
  Array own_, before_;  // the two entries in each row of T
};

}  // namespace hsreg
