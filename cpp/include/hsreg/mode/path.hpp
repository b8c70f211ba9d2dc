// The path from the lasso to the horseshoe penalty. At each level it solves the lasso, then takes
// one LLA step for each smoothing constant eps, from the solution before it, except that the last
// step starts from a horseshoe mode. The weights follow the horseshoe's slope for small tau, 2 /
// (|t| + eps), scaled to equal the level at t = 0.
#pragma once

#include "hsreg/mode/local_mode.hpp"
#include "hsreg/mode/screening.hpp"

namespace hsreg {

struct PathSettings {
  Vector levels;     // decreasing; per observation
  Vector smoothing;  // eps over the level, for each step
  Vector factors;    // of the penalty on each standardised column; positive
  Index max_size = 0;
  Fit mode;
};

struct PathPoint {
  Fit fit;
  bool converged;
};

class PenaltyPath {
 public:
  // `null` is the fit of the free columns alone.
  PenaltyPath(const Problem& problem, const Fit& null, PathSettings settings)
      : problem_(problem),
        settings_(std::move(settings)),
        quadratic_(problem.linearise(problem.eta(null))),
        curvature_(quadratic_.design.root_weights().squaredNorm() / problem.weights.sum()),
        set_(quadratic_.design, quadratic_.y),
        points_(settings_.smoothing.size(), {null, true}),
        lars_(settings_.smoothing.size(), Lars(set_)),
        scores_(problem.score(problem.eta(null)).replicate(1, steps())),
        pull_(problem.columns.cross(scores_.col(0)).cwiseAbs().replicate(1, steps())) {
    pull_.colwise() /= problem.n_samples * settings_.factors.array();
  }

  // The smallest level at which nothing is selected; valid before `run`.
  double first_level() const { return pull_.col(0).maxCoeff(); }

  // The points of each level in turn. It ends early once the lasso passes the size cap.
  std::vector<PathPoint> run() {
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

  std::vector<Twin> twins(const Indices& features) { return find_twins(set_, features); }

 private:
  // Columns pulling at this share of the level are taken along, which saves most second attempts.
  static constexpr double kNearlyIn = 0.9;

  // A fixed-weight lasso for `descend`.
  struct LassoStep {
    const Indices& columns;
    Vector weights;
    LassoOnColumns lasso;

    void bind(const Quadratic& quadratic) { lasso.bind(quadratic, columns); }
    Vector propose(const Vector& coef) { return lasso.solve(coef, weights); }
    double penalty(const Vector& coef) const { return weights.dot(coef.cwiseAbs()); }
  };

  Index steps() const { return settings_.smoothing.size(); }

  void widen(double least_pull) {
    const Array strongest = pull_.rowwise().maxCoeff();
    // In bounded batches: with sparse or correlated columns, most may pull hard at first.
    const Index count = std::min((strongest > least_pull).count(), 2 * set_.size() + 200);
    if (count > 0) set_.add(strongest_outside(set_, strongest, count));
  }

  // Checks the optimality conditions on all columns, in one pass for all steps.
  bool missed_any(double level) {
    if (problem_.is_gaussian() && set_.size() == problem_.n_usable) return false;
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

  // Nearly all columns that already pull harder than the new level will enter the lasso.
  void prepare_entrants(double level) {
    Indices entrants;
    for (Index i = 0; i < set_.size(); ++i) {
      if (pull_(set_.features()[i], 0) > level) entrants.push_back(i);
    }
    if (length(entrants) <= 2 * length(lars_[0].active())) set_.prepare_gram(entrants);
  }

  // The lasso weights of the set's columns.
  Vector weights_for(Index step, double level) const {
    Vector weights = problem_.n_samples * level * settings_.factors(set_.features());
    if (step == 0) return weights;
    const Fit& before = step == steps() - 1 ? settings_.mode : points_[step - 1].fit;
    for (Index c = 0; c < length(before.columns); ++c) {
      const Index j = before.columns[c];
      const double slope = level * settings_.factors[j];
      double eps = settings_.smoothing[step] * slope / curvature_;
      // Separable data need tails no weaker than the horseshoe's own 2 / |t|.
      if (!problem_.is_gaussian()) eps = std::max(eps, 2 / (problem_.n_samples * slope));
      weights[set_.position(j)] /= 1 + std::abs(before.coef[c]) / eps;
    }
    return weights;
  }

  void solve(Index step, double level) {
    const Vector weights = weights_for(step, level);
    if (problem_.is_gaussian() && step == 0) prepare_entrants(level);
    problem_.is_gaussian() ? solve_exactly(step, weights) : solve_by_newton(step, weights);
  }

  void solve_exactly(Index step, const Vector& weights) {
    Lars& lars = lars_[step];
    PathPoint& point = points_[step];
    point.converged = lars.solve(weights);
    const Vector coef = lars.coef()(lars.active());
    point.fit = Fit{set_.features_at(lars.active()), coef, {}}.without_zeros();
    point.fit.free =
        quadratic_.free_coef(problem_.columns.times(point.fit.columns, point.fit.coef));
    scores_.col(step) =
        set_.residual(lars.active(), coef).cwiseProduct(quadratic_.design.root_weights());
  }

  // Every Newton step needs new cross-products, so they are formed only for the columns that are
  // in the fit or close to entering it.
  void solve_by_newton(Index step, const Vector& weights) {
    PathPoint& point = points_[step];
    Indices members;
    for (bool first = true;; first = false) {
      Vector coef = Vector::Zero(set_.size());
      coef(set_.positions_of(point.fit.columns)) = point.fit.coef;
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
      const Fit start{set_.features_at(members), coef(members), point.fit.free};
      LassoStep lasso{start.columns, weights(members), {}};
      const Solution solution = descend(problem_, start, 1, lasso, {50, 1e-3});
      point = {solution.fit.without_zeros(), solution.converged && lasso.lasso.solved()};
      scores_.col(step) = problem_.score(problem_.eta(point.fit));
    }
  }

  const Problem& problem_;
  PathSettings settings_;
  Quadratic quadratic_;
  double curvature_;  // of the loss in a standardised coefficient, per observation
  WorkingSet set_;
  std::vector<PathPoint> points_;  // the latest of each step
  std::vector<Lars> lars_;
  Matrix scores_;         // n x steps: w (y - mean) at those points
  Eigen::ArrayXXd pull_;  // p x steps: the level below which each column would enter
};

}  // namespace hsreg
