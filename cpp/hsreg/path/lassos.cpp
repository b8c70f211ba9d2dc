#include "hsreg/path/lassos.hpp"

#include "hsreg/mode/lars.hpp"
#include "hsreg/path/newton.hpp"

namespace hsreg {
namespace {

std::vector<NearDuplicate> near_duplicates_in(WorkingSet& set, const Indices& features) {
  set.prepare_gram(set.positions_of(features));
  return find_near_duplicates(set, features);
}

class ExactLassos final : public Lassos {
 public:
  ExactLassos(const Problem& problem, const Fit& null, const Vector& factors)
      : problem_(problem),
        factors_(factors),
        quadratic_(problem.linearise(problem.eta(null))),
        set_(quadratic_.design, quadratic_.y),
        loadings_(problem.unpenalized.cols(), 0) {}

  void add(const Indices& features) override {
    set_.add(features);
    // The set's columns are projected, so the unpenalised coefficients need the parts that were
    // removed.
    const Matrix basis = quadratic_.design.root_weights().asDiagonal() * quadratic_.design.basis();
    loadings_.conservativeResize(basis.cols(), set_.size());
    for (Index c = 0; c < basis.cols(); ++c) {
      const Vector v = basis.col(c);
      for (const Index j : features) loadings_(c, set_.position(j)) = problem_.columns.dot(j, v);
    }
  }

  void add_step(const Fit& start) override {
    Vector coef = Vector::Zero(set_.size());
    scatter(start.coef, set_.positions_of(start.columns), coef);
    lars_.emplace_back(set_, coef);
  }

  void expect(const Indices& entrants) override {
    if (length(entrants) <= 2 * length(lars_[0].active())) set_.prepare_gram(entrants);
  }

  PathPoint solve(Index step, const Vector& weights, Eigen::Ref<Vector> score) override {
    Lars& lars = lars_[step];
    const bool converged = lars.solve(weights.cwiseProduct(take(factors_, set_.features())));
    const Vector coef = take(lars.coef(), lars.active());
    const Vector unpenalized = quadratic_.design.unpenalized_coef(quadratic_.unpenalized_part -
                                                                  times(loadings_, lars.coef()));
    score = set_.residual(lars.active(), coef).cwiseProduct(quadratic_.design.root_weights());
    return {Fit{set_.features_at(lars.active()), coef, unpenalized}.without_zeros(), converged};
  }

  std::vector<NearDuplicate> near_duplicates(const Indices& features) override {
    return near_duplicates_in(set_, features);
  }

 private:
  const Problem& problem_;
  const Vector& factors_;
  Quadratic quadratic_;
  WorkingSet set_;
  Matrix loadings_;
  std::vector<Lars> lars_;
};

class NewtonLassos final : public Lassos {
 public:
  NewtonLassos(const Problem& problem, const Fit& null, const Vector& factors, double tol)
      : problem_(problem), null_(null), tol_(tol), pool_(problem, factors) {
    penalty_.n_unpenalized = pool_.size(), penalty_.signs.setZero(pool_.size());
    for (Index c = 0; c < pool_.size(); ++c) penalty_.terms.push_back({c, 1, 0});
  }

  void add(const Indices& features) override {
    Index i = pool_.size();
    pool_.add(features);
    penalty_.signs.conservativeResize(pool_.size());
    for (const Index j : features) {
      if (problem_.terms.leader(j) == j) penalty_.terms.push_back({i, problem_.terms.width(j), 0});
      penalty_.signs[i++] = problem_.sign(j);
    }
  }

  void add_step(const Fit& start) override {
    Vector by_column = Vector::Zero(problem_.cols()), coef(pool_.size());
    scatter(start.coef, start.columns, by_column);
    for (Index i = 0; i < pool_.size(); ++i)
      coef[i] = i < penalty_.n_unpenalized ? start.unpenalized[i]
                                           : by_column[pool_.feature(i)] * pool_.factor(i);
    steps_.emplace_back(problem_, pool_, coef);
  }

  PathPoint solve(Index step, const Vector& weights, Eigen::Ref<Vector> score) override {
    const Index q = penalty_.n_unpenalized;
    for (auto& term : penalty_.terms) term.weight = term.first < q ? 0 : weights[term.first - q];
    const bool converged = steps_[step].solve(penalty_, tol_);
    score = steps_[step].score();
    const Vector& coef = steps_[step].coef();
    Fit fit{{}, Vector(pool_.size() - q), coef.head(q)};
    for (Index i = q; i < pool_.size(); ++i)
      fit.columns.push_back(pool_.feature(i)), fit.coef[i - q] = coef[i] / pool_.factor(i);
    return {fit.without_zeros(), converged};
  }

  std::vector<NearDuplicate> near_duplicates(const Indices& features) override {
    if (features.empty()) return {};
    Indices all;
    for (Index i = penalty_.n_unpenalized; i < pool_.size(); ++i) all.push_back(pool_.feature(i));
    const Quadratic quadratic = problem_.linearise(problem_.eta(null_));
    WorkingSet set(quadratic.design, quadratic.y, all);
    return near_duplicates_in(set, features);
  }

 private:
  const Problem& problem_;
  const Fit& null_;
  double tol_;
  Pool pool_;
  GroupPenalty penalty_;
  std::vector<ProximalNewton> steps_;
};

}  // namespace

std::unique_ptr<Lassos> make_lassos(const Problem& problem, const Fit& null, const Vector& factors,
                                    double tol) {
  if (problem.family->is_quadratic() && problem.has_no_groups_or_signs())
    return std::make_unique<ExactLassos>(problem, null, factors);
  return std::make_unique<NewtonLassos>(problem, null, factors, tol);
}

}  // namespace hsreg
