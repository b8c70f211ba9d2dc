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

// The points of a path, with their coefficients as compressed sparse rows.
struct PathPoints {
  Indices columns, starts{0};
  std::vector<double> coef;
  Matrix free;  // a row for each point
  Indices unconverged;
  std::vector<Twin> twins;  // of all the columns used
};

PathPoints penalty_path(const Problem& problem, const Fit& null, const PathSettings& settings,
                        bool find_twins);

// The smallest level at which nothing is selected.
double first_level(const Problem& problem, const Fit& null, const Vector& factors);

class PenaltyPath {
 public:
  // `null` is the fit of the free columns alone.
  PenaltyPath(const Problem& problem, const Fit& null, PathSettings settings);

  // The smallest level at which nothing is selected; valid before `run`.
  double first_level() const { return pull_.col(0).maxCoeff(); }

  // The points of each level in turn. It ends early once the lasso passes the size cap.
  std::vector<PathPoint> run();

  std::vector<Twin> twins(const Indices& features) { return find_twins(set_, features); }

 private:
  // Columns pulling at this share of the level are taken along, which saves most second attempts.
  static constexpr double kNearlyIn = 0.9;

  // A fixed-weight lasso for `descend`.
  struct LassoStep : Step {
    LassoStep(const Indices& of, Vector by) : columns(of), weights(std::move(by)) {}

    const Indices& columns;
    Vector weights;
    LassoOnColumns lasso;

    void bind(const Quadratic& quadratic) override { lasso.bind(quadratic, columns); }
    Vector propose(const Vector& coef) override { return lasso.solve(coef, weights); }
    double penalty(const Vector& coef) const override { return weights.dot(coef.cwiseAbs()); }
  };

  Index steps() const { return settings_.smoothing.size(); }

  void widen(double least_pull);

  // Checks the optimality conditions on all columns, in one pass for all steps.
  bool missed_any(double level);

  // Nearly all columns that already pull harder than the new level will enter the lasso.
  void prepare_entrants(double level);

  // The lasso weights of the set's columns.
  Vector weights_for(Index step, double level) const;

  void solve(Index step, double level);

  void solve_exactly(Index step, const Vector& weights);

  // Every Newton step needs new cross-products, so they are formed only for the columns that are
  // in the fit or close to entering it.
  void solve_by_newton(Index step, const Vector& weights);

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
