#include "hsreg/path/path.hpp"

#include <algorithm>

#include "hsreg/path/lassos.hpp"

namespace hsreg {
namespace {

double root_features(const Problem& problem, Index j) {
  return std::sqrt(real(problem.terms.width(j)) / real(problem.family->outputs()));
}

// Returns the level below which each term would enter at any of several scores, given X' times
// those scores. A term's level is held at its first column.
Array entry_levels(const Problem& problem, const Vector& factors, MatrixView products) {
  Array highest = Array::Zero(problem.cols()), squared_scores;
  for (Index c = 0; c < products.cols(); ++c) {
    if (problem.has_no_groups_or_signs()) {
      highest = highest.max(products.col(c).array().abs());
      continue;
    }
    squared_scores.setZero(problem.cols());
    for (Index j = 0; j < squared_scores.size(); ++j) {
      if (problem.sign(j) * products(j, c) >= 0)
        squared_scores[problem.terms.leader(j)] += square(products(j, c) / factors[j]);
    }
    highest = highest.max(squared_scores);
  }
  if (problem.has_no_groups_or_signs()) return highest / (problem.n_samples * factors.array());
  for (Index j = 0; j < highest.size(); ++j)
    highest[j] = std::sqrt(highest[j]) / (problem.n_samples * root_features(problem, j));
  return highest;
}

class PenaltyPath {
 public:
  PenaltyPath(const Problem& problem, const Fit& null, const PathSettings& settings)
      : problem_(problem),
        settings_(settings),
        lassos_(make_lassos(problem, null, settings.factors, settings.tol)),
        position_(problem.cols(), -1) {
    const Family& family = *problem.family;
    curvature_ = family.curvature(problem.eta(null)).weights.sum() /
                 (problem.weights().sum() * real(family.outputs()));
    scores_.resize(problem.columns.rows(), is_resumed() ? steps() : 1);
    for (Index step = 0; step < steps(); ++step) {
      points_.push_back({is_resumed() ? settings.resume[step] : null, true});
      if (step < scores_.cols()) scores_.col(step) = family.score(problem.eta(points_[step].fit));
    }
    entry_levels_ = entry_levels(problem, settings.factors, problem.columns.cross(scores_));
    for (const PathPoint& point : points_) admit(point.fit.columns);
    widen(settings.levels[0]);
    admit(settings.mode.columns);
    for (const PathPoint& point : points_) lassos_->add_step(point.fit);
  }

  std::vector<PathPoint> run() {
    std::vector<PathPoint> path;
    for (Index first = 0, count; first < settings_.levels.size(); first += count) {
      count = levels_at_once(first);
      widen(settings_.levels[first + count - 1]);
      bool is_complete;
      do {
        path.resize(first * steps());
        is_complete = solve_levels(first, count, path);
      } while (missed_any(first));
      if (!is_complete) break;
      Monitor::checkpoint(count);
    }
    return path;
  }

  std::vector<NearDuplicate> near_duplicates(const Indices& columns) {
    Indices singles;
    for (const Index j : problem_.terms.with_whole_terms(columns)) {
      if (problem_.terms.width(j) == 1) singles.push_back(j);
    }
    return lassos_->near_duplicates(singles);
  }

 private:
  // Columns whose entry level is this fraction of the present level join the set early, which saves
  // most second attempts.
  static constexpr double kNearlyIn = 0.85;

  Index steps() const { return settings_.smoothing.size(); }
  bool is_resumed() const { return !settings_.resume.empty(); }

  void admit(const Indices& columns) {
    Indices added;
    for (const Index j : problem_.terms.with_whole_terms(columns)) {
      if (position_[j] >= 0) continue;
      position_[j] = length(set_);
      set_.push_back(j), added.push_back(j);
    }
    if (!added.empty()) lassos_->add(added);
  }

  // Adds the columns that are near entering at this level. The batches are bounded, since with
  // sparse or correlated columns most may be near entering at first.
  void widen(double level) {
    Indices near;
    for (Index j = 0; j < entry_levels_.size(); ++j) {
      if (entry_levels_[j] > kNearlyIn * level && position_[j] < 0) near.push_back(j);
    }
    const Index max_count = 1 + (length(set_) + 200) * problem_.n_terms / (1 + problem_.n_usable);
    if (length(near) > max_count) {
      // The levels are rounded, so that ties between copies go to the first.
      const auto rank = [&](Index j) {
        return std::pair(-static_cast<float>(entry_levels_[j]), j);
      };
      std::nth_element(near.begin(), near.begin() + max_count, near.end(),
                       [&](Index a, Index b) { return rank(a) < rank(b); });
      near.resize(max_count);
    }
    admit(near);
  }

  // A pass over X costs little more for five or ten scores than for one. So several levels share
  // one check, if that takes few more columns along.
  Index levels_at_once(Index first) const {
    if (settings_.checks_every_step && problem_.columns.rows() * problem_.n_usable < (1 << 22))
      return 1;
    const Index max_count = std::min<Index>(5, settings_.levels.size() - first);
    const Index affordable = length(set_) * 3 / 2 + 100;
    Index count = 1;
    while (count < max_count &&
           (entry_levels_ > kNearlyIn * settings_.levels[first + count]).count() < affordable)
      ++count;
    return count;
  }

  // Solves `count` levels over the set's columns. Returns false at the cap on the size, where a
  // level leaves its scores but no points.
  bool solve_levels(Index first, Index count, std::vector<PathPoint>& path) {
    scores_.resize(Eigen::NoChange, count * steps());
    for (Index c = 0; c < count; ++c) {
      const double level = settings_.levels[first + c];
      expect_entrants(level);
      for (Index step = 0; step < steps(); ++step)
        points_[step] =
            lassos_->solve(step, weights_for(step, level), scores_.col(c * steps() + step));
      const bool may_end = is_resumed() || !path.empty();
      if (may_end && problem_.terms.count(points_[0].fit.columns) > settings_.max_size) {
        scores_.conservativeResize(Eigen::NoChange, (c + 1) * steps());
        return false;
      }
      path.insert(path.end(), points_.begin(), points_.end());
    }
    return true;
  }

  // Checks the optimality conditions on all columns, in one pass for all the scores.
  bool missed_any(Index first) {
    if (length(set_) == problem_.n_usable) return false;
    const Index each = settings_.checks_every_step ? steps() : 2, levels = scores_.cols() / steps();
    Matrix checked(scores_.rows(), levels * each);
    for (Index c = 0; c < checked.cols(); ++c)
      checked.col(c) =
          scores_.col(c / each * steps() + c % each * (steps() - 1) / std::max<Index>(1, each - 1));
    const Matrix products = problem_.columns.cross(checked);
    bool missed = false;
    for (Index c = 0; c < levels; ++c) {
      const double level = settings_.levels[first + c];
      entry_levels_ =
          entry_levels(problem_, settings_.factors, products.middleCols(c * each, each));
      for (Index j = 0; j < entry_levels_.size() && !missed; ++j)
        missed = entry_levels_[j] > level * (1 + 1e-9) && position_[j] < 0;
      if (missed) widen(level);
    }
    return missed;
  }

  // Nearly all columns whose entry level is above the new level will enter.
  void expect_entrants(double level) {
    Indices entrants;
    for (Index i = 0; i < length(set_); ++i) {
      if (entry_levels_[set_[i]] > level) entrants.push_back(i);
    }
    lassos_->expect(entrants);
  }

  Vector weights_for(Index step, double level) const {
    const double n = problem_.n_samples;
    Vector weights = Vector::Constant(length(set_), n * level), before = 0 * weights;
    for (Index i = 0; problem_.terms.has_groups() && i < weights.size(); ++i)
      weights[i] *= root_features(problem_, set_[i]);
    if (step == 0) return weights;
    const Fit& fit = step == steps() - 1 ? settings_.mode : points_[step - 1].fit;
    for (Index c = 0; c < length(fit.columns); ++c) before[position_[fit.columns[c]]] = fit.coef[c];
    for (Index first = 0, width; first < weights.size(); first += width) {
      width = problem_.terms.width(set_[first]);
      double size = 0, factor = 0;
      for (Index i = first; i < first + width; ++i) size += square(before[i]);
      if (size == 0) continue;
      for (Index i = first; i < first + width; ++i) factor += square(settings_.factors[set_[i]]);
      const double slope = weights[first] / n * std::sqrt(factor / real(width));
      double eps = settings_.smoothing[step] * slope / curvature_;
      // Separable data need tails no weaker than the horseshoe's own, 2 / |t| for one column.
      if (!problem_.family->is_quadratic()) eps = std::max(eps, real(1 + width) / (n * slope));
      weights.segment(first, width) /= 1 + std::sqrt(size) / eps;
    }
    return weights;
  }

  const Problem& problem_;
  const PathSettings& settings_;
  std::unique_ptr<Lassos> lassos_;
  Indices set_, position_;
  // The curvature of the loss in a standardised coefficient, per observation.
  double curvature_;
  std::vector<PathPoint> points_;  // The latest point of each step.
  Matrix scores_;                  // The scores at the points that are yet to be checked.
  Array entry_levels_;             // The `entry_levels` at the last points that were checked.
};

}  // namespace

PathPoints penalty_path(const Problem& problem, const Fit& null, const PathSettings& settings,
                        bool find_near_duplicates) {
  const Index steps = settings.smoothing.size();
  require(settings.factors.size() == problem.cols() && steps > 0 && settings.levels.size() > 0 &&
              (settings.resume.empty() || length(settings.resume) == steps),
          "bad path settings");
  problem.checked(settings.mode);
  for (const Fit& fit : settings.resume) problem.checked(fit);
  PenaltyPath path(problem, problem.checked(null), settings);
  const std::vector<PathPoint> points = path.run();
  PathPoints out;
  out.unpenalized.resize(length(points), problem.unpenalized.cols());
  for (Index i = 0; i < length(points); ++i) {
    const Fit& point = points[i].fit;
    out.append(point.columns, point.coef);
    out.unpenalized.row(i) = point.unpenalized;
    if (!points[i].converged) out.unconverged.push_back(i);
    if (i + steps >= length(points)) out.last.push_back(point);
  }
  if (find_near_duplicates) out.near_duplicates = path.near_duplicates(out.columns);
  return out;
}

double first_level(const Problem& problem, const Fit& null, const Vector& factors) {
  require(factors.size() == problem.cols(), "there must be a factor for each column");
  const Vector score = problem.family->score(problem.eta(problem.checked(null)));
  return entry_levels(problem, factors, problem.columns.cross(score)).maxCoeff();
}

}  // namespace hsreg
