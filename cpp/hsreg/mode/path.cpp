#include "hsreg/mode/path.hpp"

#include <set>

namespace hsreg {

PenaltyPath::PenaltyPath(const Problem& problem, const Fit& null, PathSettings settings)
    : problem_(problem),
      settings_(std::move(settings)),
      quadratic_(problem.linearise(problem.eta(null))),
      curvature_(quadratic_.design.root_weights().squaredNorm() / problem.weights().sum()),
      set_(quadratic_.design, quadratic_.y),
      points_(settings_.smoothing.size(), {null, true}),
      lars_(settings_.smoothing.size(), Lars(set_)),
      scores_(problem.family->score(problem.eta(null)).replicate(1, steps())),
      pull_(problem.columns.cross(scores_.col(0)).cwiseAbs().replicate(1, steps())) {
  pull_.colwise() /= problem.n_samples * settings_.factors.array();
}

std::vector<PathPoint> PenaltyPath::run() {
  std::vector<PathPoint> path;
  widen(kNearlyIn * settings_.levels[0]);
  for (const Index j : settings_.mode.columns) {
    if (!set_.contains(j)) set_.add({j});
  }
  for (const double level : settings_.levels) {
    widen(kNearlyIn * level);
    do {
      for (Index step = 0; step < steps(); ++step) solve(step, level);
    } while (missed_any(level));
    if (!path.empty() && length(points_[0].fit.columns) > settings_.max_size) break;
    path.insert(path.end(), points_.begin(), points_.end());
  }
  return path;
}

void PenaltyPath::widen(double least_pull) {
  const Array strongest = pull_.rowwise().maxCoeff();
  // In bounded batches: with sparse or correlated columns, most may pull hard at first.
  const Index count = std::min((strongest > least_pull).count(), 2 * set_.size() + 200);
  if (count > 0) set_.add(strongest_outside(set_, strongest, count));
}

bool PenaltyPath::missed_any(double level) {
  if (problem_.family->is_quadratic() && set_.size() == problem_.n_usable) return false;
  pull_ = problem_.columns.cross(scores_).array().abs();
  pull_.colwise() /= problem_.n_samples * settings_.factors.array();
  const Array strongest = pull_.rowwise().maxCoeff();
  for (Index j = 0; j < strongest.size(); ++j) {
    if (strongest[j] > level * (1 + 1e-9) && !set_.contains(j)) {
      const Index before = set_.size();
      widen(kNearlyIn * level);
      if (set_.size() == before) set_.add({j});
      return true;
    }
  }
  return false;
}

void PenaltyPath::prepare_entrants(double level) {
  Indices entrants;
  for (Index i = 0; i < set_.size(); ++i) {
    if (pull_(set_.features()[i], 0) > level) entrants.push_back(i);
  }
  if (length(entrants) <= 2 * length(lars_[0].active())) set_.prepare_gram(entrants);
}

Vector PenaltyPath::weights_for(Index step, double level) const {
  Vector weights = problem_.n_samples * level * take(settings_.factors, set_.features());
  if (step == 0) return weights;
  const Fit& before = step == steps() - 1 ? settings_.mode : points_[step - 1].fit;
  for (Index c = 0; c < length(before.columns); ++c) {
    const Index j = before.columns[c];
    const double slope = level * settings_.factors[j];
    double eps = settings_.smoothing[step] * slope / curvature_;
    // Separable data need tails no weaker than the horseshoe's own 2 / |t|.
    if (!problem_.family->is_quadratic()) eps = std::max(eps, 2 / (problem_.n_samples * slope));
    weights[set_.position(j)] /= 1 + std::abs(before.coef[c]) / eps;
  }
  return weights;
}

void PenaltyPath::solve(Index step, double level) {
  const Vector weights = weights_for(step, level);
  if (problem_.family->is_quadratic() && step == 0) prepare_entrants(level);
  problem_.family->is_quadratic() ? solve_exactly(step, weights) : solve_by_newton(step, weights);
}

void PenaltyPath::solve_exactly(Index step, const Vector& weights) {
  Lars& lars = lars_[step];
  PathPoint& point = points_[step];
  point.converged = lars.solve(weights);
  const Vector coef = take(lars.coef(), lars.active());
  point.fit = Fit{set_.features_at(lars.active()), coef, {}}.without_zeros();
  point.fit.free = quadratic_.free_coef(problem_.columns.times(point.fit.columns, point.fit.coef));
  scores_.col(step) =
      set_.residual(lars.active(), coef).cwiseProduct(quadratic_.design.root_weights());
}

void PenaltyPath::solve_by_newton(Index step, const Vector& weights) {
  PathPoint& point = points_[step];
  Indices members;
  for (bool first = true;; first = false) {
    Vector coef = Vector::Zero(set_.size());
    scatter(point.fit.coef, set_.positions_of(point.fit.columns), coef);
    const Vector score = scores_.col(step);
    Indices wanted;
    bool missed = first;
    for (Index i = 0; i < set_.size(); ++i) {
      const bool member = std::binary_search(members.begin(), members.end(), i);
      const double pull = std::abs(problem_.columns.dot(set_.features()[i], score)) / weights[i];
      missed |= !member && pull > 1;
      if (member || coef[i] != 0 || pull > kNearlyIn) wanted.push_back(i);
    }
    if (!missed) return;
    members = std::move(wanted);
    const Fit start{set_.features_at(members), take(coef, members), point.fit.free};
    LassoStep lasso(start.columns, take(weights, members));
    const Solution solution = descend(problem_, *problem_.family, start, 1, lasso, {50, 1e-3});
    point = {solution.fit.without_zeros(), solution.converged && lasso.lasso.solved()};
    scores_.col(step) = problem_.family->score(problem_.eta(point.fit));
  }
}

PathPoints penalty_path(const Problem& problem, const Fit& null, const PathSettings& settings,
                        bool find_twins) {
  require(settings.factors.size() == problem.cols() && settings.smoothing.size() > 0 &&
              settings.levels.size() > 0,
          "bad path settings");
  problem.checked(settings.mode);
  PenaltyPath path(problem, problem.checked(null), settings);
  const std::vector<PathPoint> points = path.run();
  PathPoints out;
  out.free.resize(length(points), problem.free.cols());
  for (Index i = 0; i < length(points); ++i) {
    const Fit& point = points[i].fit;
    out.columns.insert(out.columns.end(), point.columns.begin(), point.columns.end());
    out.coef.insert(out.coef.end(), point.coef.begin(), point.coef.end());
    out.starts.push_back(length(out.columns));
    out.free.row(i) = point.free;
    if (!points[i].converged) out.unconverged.push_back(i);
  }
  if (!find_twins) return out;
  const std::set<Index> used(out.columns.begin(), out.columns.end());
  out.twins = path.twins({used.begin(), used.end()});
  return out;
}

double first_level(const Problem& problem, const Fit& null, const Vector& factors) {
  require(factors.size() == problem.cols(), "there must be a factor for each column");
  return PenaltyPath(problem, problem.checked(null), {{}, Vector::Ones(1), factors, 0, {}})
      .first_level();
}

}  // namespace hsreg
