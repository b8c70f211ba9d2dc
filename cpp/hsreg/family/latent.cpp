#include "hsreg/family/latent.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Latent::Latent(const Dependence& dependence, Index rows, Index outputs)
    : rows_(rows), outputs_(outputs), n_factors_(length(dependence.factors)) {
  std::vector<Indices> codes = dependence.factors;
  const Timeline& timeline = dependence.timeline;
  if (!timeline.previous.empty()) {
    require(length(timeline.previous) == rows && timeline.gaps.size() == rows,
            "each row needs a place in time");
    for (const Index i : timeline.previous) require(i >= 0 && i < rows, "no such row");
    codes.push_back(first_indices(rows));
  }
  require(!codes.empty(), "the rows share no effect");
  require(real(rows) * square(real(outputs * length(codes) + 1)) < 2e9, "too many effects");
  members_.resize(codes.size());
  for (Index c = 0; c < outputs * n_components(); ++c) {
    const Indices& own = codes[c % n_components()];
    require(length(own) == rows, "each row needs a group");
    const Index first = size();
    std::vector<int>& effects = effects_.emplace_back();
    for (const Index code : own) {
      require(code >= 0 && code < rows, "no such group");
      effects.push_back(static_cast<int>(first + code));
      component_.resize(std::max(size(), first + code + 1), c % n_components());
    }
    for (Index l = first; l < size(); ++l) members_[c % n_components()].push_back(l);
  }
  lay_out(timeline);

  const Indices places = sparse_order(upper_), old = component_;
  for (Index l = 0; l < size(); ++l) component_[places[l]] = old[l];
  for (std::vector<int>& effects : effects_) {
    for (int& l : effects) l = static_cast<int>(places[l]);
  }
  for (Indices& own : members_) {
    for (Index& l : own) l = places[l];
  }
  lay_out(timeline);
  factor_pattern_.emplace(upper_);

  for (Index l = 0; l < size(); ++l) diagonal_.push_back(upper_.starts[l + 1] - 1);
  for (Index a = 0; a < length(effects_); ++a) {
    for (Index b = 0; b <= a; ++b) {
      Pair& pair = pairs_.emplace_back(Pair{a / n_components(), b / n_components(), a == b, {}});
      for (Index i = 0; i < rows; ++i)
        pair.entries.push_back(static_cast<int>(entry(effects_[a][i], effects_[b][i])));
    }
  }
  for (Step& step : steps_) step.entry = entry(step.effect, step.previous);
}

// Sets the steps and the pattern, for the effects' present numbers.
void Latent::lay_out(const Timeline& timeline) {
  steps_.clear();
  for (Index c = 0; c < outputs_ && has_level(); ++c) {
    const std::vector<int>& level = effects_[(c + 1) * n_components() - 1];
    for (Index i = 0; i < rows_; ++i) {
      if (timeline.previous[i] != i)
        steps_.push_back({level[i], level[timeline.previous[i]], 0, timeline.gaps[i]});
    }
  }
  Indices keys;
  const auto link = [&](Index a, Index b) {
    keys.push_back(std::max(a, b) * size() + std::min(a, b));
  };
  for (Index l = 0; l < size(); ++l) link(l, l);
  for (const Step& step : steps_) link(step.effect, step.previous);
  for (Index a = 0; a < length(effects_); ++a) {
    for (Index b = 0; b < a; ++b) {
      for (Index i = 0; i < rows_; ++i) link(effects_[a][i], effects_[b][i]);
    }
  }
  std::sort(keys.begin(), keys.end());
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  upper_.starts.assign(size() + 1, 0), upper_.rows.clear();
  for (const Index key : keys) {
    upper_.rows.push_back(static_cast<int>(key % size()));
    upper_.starts[key / size() + 1] = static_cast<int>(upper_.rows.size());
  }
}

Index Latent::entry(Index a, Index b) const {
  const auto first = upper_.rows.begin();
  const Index column = std::max(a, b);
  return std::lower_bound(first + upper_.starts[column], first + upper_.starts[column + 1],
                          std::min(a, b)) -
         first;
}

bool Latent::may_alternate() const {
  return std::all_of(steps_.begin(), steps_.end(),
                     [](const Step& step) { return step.gap == std::floor(step.gap); });
}

Vector Latent::sums(const Vector& v) const {
  Vector out = Vector::Zero(size());
  for (Index c = 0; c < length(effects_); ++c) {
    const double* own = v.data() + c / n_components() * rows_;
    for (const int l : effects_[c]) out[l] += *own++;
  }
  return out;
}

Vector Latent::expand(const Vector& u) const {
  Vector out = Vector::Zero(rows_ * outputs_);
  for (Index c = 0; c < length(effects_); ++c) {
    double* own = out.data() + c / n_components() * rows_;
    for (const int l : effects_[c]) *own++ += u[l];
  }
  return out;
}

Vector Latent::products(const Curvature& hessian, bool couples_rows) const {
  Vector out = Vector::Zero(length(upper_.rows)), column = hessian.weights;
  for (Index c = 0; c < outputs_; ++c) {
    if (hessian.times && !couples_rows) {
      column.setZero(), column.segment(c * rows_, rows_).setOnes();
      column = hessian.times(column);
    }
    for (const Pair& pair : pairs_) {
      if (pair.output != c) continue;
      const double* own = column.data() + pair.other_output * rows_;
      for (const int place : pair.entries) out[place] += *own++;
    }
  }
  return out;
}

Vector Latent::row_variances(const Vector& entries) const {
  Vector out = Vector::Zero(rows_ * outputs_);
  for (const Pair& pair : pairs_) {
    if (pair.output != pair.other_output) continue;
    double* own = out.data() + pair.output * rows_;
    for (const int place : pair.entries) *own++ += (pair.is_diagonal ? 1 : 2) * entries[place];
  }
  return out;
}

// Two levels that lie t apart have the correlation carry^t.
LatentPrior::LatentPrior(std::shared_ptr<const Latent> latent, Spread spread)
    : latent_(std::move(latent)),
      spread_(std::move(spread)),
      own_(length(latent_->steps_)),
      before_(own_.size()) {
  const Array sds = spread_.variances.array().sqrt();
  sds_ = take(sds, latent_->component_);
  inverse_sds_ = take(Array((sds > 0).select(1 / sds, 0)), latent_->component_);
  double gap = 0, kept = 0, own = 1;  // most gaps repeat the last
  for (Index s = 0; s < own_.size(); ++s) {
    if (latent_->steps_[s].gap != gap) {
      kept = std::pow(spread_.carry, gap = latent_->steps_[s].gap);
      own = 1 / std::sqrt(std::max(1 - square(kept), 1e-10));
    }
    own_[s] = own, before_[s] = -kept * own;
  }
}

Vector LatentPrior::whiten(const Vector& z) const {
  Vector out = z;
  for (Index s = 0; s < own_.size(); ++s) {
    const Latent::Step& step = latent_->steps_[s];
    out[step.effect] = own_[s] * z[step.effect] + before_[s] * z[step.previous];
  }
  return out;
}

Vector LatentPrior::whiten_transposed(const Vector& v) const {
  Vector out = v;
  for (Index s = 0; s < own_.size(); ++s) {
    const Latent::Step& step = latent_->steps_[s];
    out[step.effect] += (own_[s] - 1) * v[step.effect];
    out[step.previous] += before_[s] * v[step.effect];
  }
  return out;
}

Vector LatentPrior::precision_times(const Vector& u) const {
  return inverse_sds_ * whiten_transposed(whiten(inverse_sds_ * u.array())).array();
}

Vector LatentPrior::random_gradient(Random& random) const {
  return inverse_sds_ * whiten_transposed(random.normals(sds_.size())).array();
}

double LatentPrior::add_precision(Vector& entries) const {
  const Indices& diagonal = latent_->diagonal_;
  for (const Index place : diagonal) entries[place] += 1;
  for (Index s = 0; s < own_.size(); ++s) {
    const Latent::Step& step = latent_->steps_[s];
    entries[diagonal[step.effect]] += square(own_[s]) - 1;
    entries[diagonal[step.previous]] += square(before_[s]);
    entries[step.entry] += own_[s] * before_[s];
  }
  return 2 * sum_of_logs(own_);
}

}  // namespace hsreg
