#include "hsreg/family/latent.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Latent::Latent(const Dependence& dependence, Index rows, Index outputs)
    : rows_(rows), outputs_(outputs), n_factors_(length(dependence.factors)) {
  std::vector<Indices> codes = dependence.factors;
  const Timeline& timeline = dependence.timeline;
  if (!timeline.previous.empty()) {
    require(length(timeline.previous) == rows && timeline.time_steps.size() == rows,
            "each row needs a place in time");
    for (const Index i : timeline.previous) require(i >= 0 && i < rows, "no such row");
    codes.push_back(first_indices(rows));
  }
  require(!codes.empty(), "the rows share no effect");
  require(real(rows) * square(real(outputs * length(codes) + 1)) < 2e9, "too many effects");
  members_.resize(codes.size());
  for (Index c = 0; c < outputs * n_components(); ++c) {
    const Indices& indices = codes[c % n_components()];
    require(length(indices) == rows, "each row needs a group");
    const Index first = size();
    std::vector<int>& effects = effects_.emplace_back();
    for (const Index code : indices) {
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
  for (Indices& indices : members_) {
    for (Index& l : indices) l = places[l];
  }
  lay_out(timeline);
  if (dependence.check_factor_size) dependence.check_factor_size(count_factor_entries(upper_));
  factor_pattern_.emplace(upper_);

  for (Index l = 0; l < size(); ++l) diagonal_.push_back(upper_.starts[l + 1] - 1);
  for (Index a = 0; a < length(effects_); ++a) {
    for (Index b = 0; b <= a; ++b) {
      Pair& pair = pairs_.emplace_back(Pair{a / n_components(), b / n_components(), a == b, {}});
      for (Index i = 0; i < rows; ++i)
        pair.entries.push_back(static_cast<int>(entry(effects_[a][i], effects_[b][i])));
    }
  }
  for (Transition& step : transitions_) step.entry = entry(step.effect, step.previous);
}

// Sets the transitions and the sparse pattern, under the effects' present numbering.
void Latent::lay_out(const Timeline& timeline) {
  transitions_.clear();
  for (Index c = 0; c < outputs_ && has_ar_process(); ++c) {
    const std::vector<int>& process = effects_[(c + 1) * n_components() - 1];
    for (Index i = 0; i < rows_; ++i) {
      if (timeline.previous[i] != i)
        transitions_.push_back(
            {process[i], process[timeline.previous[i]], 0, timeline.time_steps[i]});
    }
  }
  Indices keys;
  const auto link = [&](Index a, Index b) {
    keys.push_back(std::max(a, b) * size() + std::min(a, b));
  };
  for (Index l = 0; l < size(); ++l) link(l, l);
  for (const Transition& step : transitions_) link(step.effect, step.previous);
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

bool Latent::allows_negative_autocorrelation() const {
  return std::all_of(transitions_.begin(), transitions_.end(), [](const Transition& step) {
    return step.time_step == std::floor(step.time_step);
  });
}

Vector Latent::sums(const Vector& v) const {
  Vector out = Vector::Zero(size());
  for (Index c = 0; c < length(effects_); ++c) {
    const double* row_value = v.data() + c / n_components() * rows_;
    for (const int l : effects_[c]) out[l] += *row_value++;
  }
  return out;
}

Vector Latent::expand(const Vector& u) const {
  Vector out = Vector::Zero(rows_ * outputs_);
  for (Index c = 0; c < length(effects_); ++c) {
    double* row_value = out.data() + c / n_components() * rows_;
    for (const int l : effects_[c]) *row_value++ += u[l];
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
      const double* row_value = column.data() + pair.other_output * rows_;
      for (const int place : pair.entries) out[place] += *row_value++;
    }
  }
  return out;
}

Vector Latent::row_variances(const Vector& entries) const {
  Vector out = Vector::Zero(rows_ * outputs_);
  for (const Pair& pair : pairs_) {
    if (pair.output != pair.other_output) continue;
    double* row_value = out.data() + pair.output * rows_;
    for (const int place : pair.entries)
      *row_value++ += (pair.is_diagonal ? 1 : 2) * entries[place];
  }
  return out;
}

// Two values of the AR(1) process that lie t apart in time have the correlation autocorrelation^t.
LatentPrior::LatentPrior(std::shared_ptr<const Latent> latent, VarianceComponents components)
    : latent_(std::move(latent)),
      components_(std::move(components)),
      whitening_diagonal_(length(latent_->transitions_)),
      whitening_previous_(whitening_diagonal_.size()) {
  const Array sds = components_.variances.array().sqrt();
  sds_ = take(sds, latent_->component_);
  inverse_sds_ = take(Array((sds > 0).select(1 / sds, 0)), latent_->component_);
  // Most time steps repeat the last one, so its power is kept.
  double time_step = 0, correlation = 0, inverse_sd = 1;
  for (Index s = 0; s < whitening_diagonal_.size(); ++s) {
    if (latent_->transitions_[s].time_step != time_step) {
      correlation =
          std::pow(components_.autocorrelation, time_step = latent_->transitions_[s].time_step);
      inverse_sd = 1 / std::sqrt(std::max(1 - square(correlation), 1e-10));
    }
    whitening_diagonal_[s] = inverse_sd, whitening_previous_[s] = -correlation * inverse_sd;
  }
}

Vector LatentPrior::whiten(const Vector& z) const {
  Vector out = z;
  for (Index s = 0; s < whitening_diagonal_.size(); ++s) {
    const Latent::Transition& step = latent_->transitions_[s];
    out[step.effect] =
        whitening_diagonal_[s] * z[step.effect] + whitening_previous_[s] * z[step.previous];
  }
  return out;
}

Vector LatentPrior::whiten_transposed(const Vector& v) const {
  Vector out = v;
  for (Index s = 0; s < whitening_diagonal_.size(); ++s) {
    const Latent::Transition& step = latent_->transitions_[s];
    out[step.effect] += (whitening_diagonal_[s] - 1) * v[step.effect];
    out[step.previous] += whitening_previous_[s] * v[step.effect];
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
  for (Index s = 0; s < whitening_diagonal_.size(); ++s) {
    const Latent::Transition& step = latent_->transitions_[s];
    entries[diagonal[step.effect]] += square(whitening_diagonal_[s]) - 1;
    entries[diagonal[step.previous]] += square(whitening_previous_[s]);
    entries[step.entry] += whitening_diagonal_[s] * whitening_previous_[s];
  }
  return 2 * sum_of_logs(whitening_diagonal_);
}

}  // namespace hsreg
