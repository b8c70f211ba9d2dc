#include "hsreg/path/group_lasso.hpp"

#include <cmath>

#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/linalg/products.hpp"
#include "hsreg/linalg/vectors.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {
namespace {

using Term = GroupPenalty::Term;

double norm_of(const Term& term, const Vector& v) {
  if (term.width == 1) return std::abs(v[term.first]);
  double sum = 0;
  for (Index j = term.first; j < term.first + term.width; ++j) sum += square(v[j]);
  return std::sqrt(sum);
}

class GroupLasso {
 public:
  GroupLasso(const GroupPenalty& penalty, Matrix hessian, Vector score, Vector coef)
      : penalty_(penalty),
        h_(std::move(hessian)),
        score_(std::move(score)),
        coef_(std::move(coef)) {}

  Vector solve(double target) {
    const Index q = penalty_.n_unpenalized, m = coef_.size();
    const Vector start = coef_;
    Vector base_steps;
    const Matrix multipliers = eliminate_unpenalized(base_steps);
    // A Newton step costs about as much as this many sweeps.
    const Index patience = 6 + m / 8;
    for (Index round = 1; round <= 30 * patience; ++round) {
      for (Index t = q; t < length(penalty_.terms); ++t) {
        const Term& term = penalty_.terms[t];
        term.width == 1 ? update_single(term) : update_group(term);
      }
      if (round % patience == 0) newton_step(), Monitor::checkpoint();
      if (penalty_.violation(coef_, score_) <= target) break;
    }
    Vector step = coef_ - start;
    for (Index c = q - 1; c >= 0; --c) {
      step[c] = base_steps[c] - multipliers.col(c).dot(step);
      coef_[c] += step[c];
    }
    return coef_;
  }

 private:
  // Profiles out the unpenalised columns. The step of column c is base_steps[c], less the product
  // of column c of the result with the other steps.
  Matrix eliminate_unpenalized(Vector& base_steps) {
    const Index q = penalty_.n_unpenalized;
    const Vector floor = 1e-12 * h_.diagonal();
    Matrix multipliers = Matrix::Zero(coef_.size(), q);
    Vector pivots = base_steps = Vector::Zero(q);
    for (Index c = 0; c < q; ++c) {
      Vector column = h_.col(c);
      for (Index k = 0; k < c; ++k) column -= pivots[k] * multipliers(c, k) * multipliers.col(k);
      if (!(column[c] > floor[c])) continue;
      pivots[c] = column[c], multipliers.col(c) = column / column[c],
      base_steps[c] = score_[c] / column[c];
      score_ -= base_steps[c] * column;
    }
    add_outer(h_, multipliers, -pivots);
    h_.topRows(q).setZero(), score_.head(q).setZero();
    h_.diagonal() = h_.diagonal().cwiseMax(floor);
    return multipliers;
  }

  void set(Index j, double value) {
    if (value == coef_[j]) return;
    add_multiple(coef_[j] - value, &h_(0, j), score_.data(), score_.size());
    coef_[j] = value;
  }

  // Whether this column is a copy of an active one whose penalty is no higher. It would then only
  // split that column's coefficient.
  bool is_redundant(const Term& term) const {
    const Index j = term.first;
    for (const Term& other : penalty_.terms) {
      const Index i = other.first;
      if (std::abs(h_(i, j)) < (1 - 1e-11) * h_(j, j) || coef_[i] == 0 || other.width > 1) continue;
      if (std::abs(h_(i, j)) >= (1 - 1e-11) * h_(i, i) && other.weight <= term.weight) return true;
    }
    return false;
  }

  void update_single(const Term& term) {
    const Index j = term.first;
    const double alone = penalty_.allowed(j, score_[j] + h_(j, j) * coef_[j]);
    const double excess = std::abs(alone) - term.weight;
    if (excess <= 0 || !(h_(j, j) > 0)) return set(j, 0);
    if (coef_[j] != 0 || !is_redundant(term)) set(j, std::copysign(excess, alone) / h_(j, j));
  }

  // Sets a group to zero if that is its minimum, and otherwise takes a proximal gradient step.
  void update_group(const Term& term) {
    const Index first = term.first, end = first + term.width;
    if (norm_of(term, coef_) == 0 && penalty_.score_norm(term, score_) <= term.weight) return;
    double bound = 0, alone = 0, moved = 0;
    for (Index j = first; j < end; ++j) {
      double row = 0, partial_score = score_[j];
      for (Index i = first; i < end; ++i)
        row += std::abs(h_(i, j)), partial_score += h_(i, j) * coef_[i];
      bound = std::max(bound, row), alone += square(penalty_.allowed(j, partial_score));
    }
    scratch_.resize(coef_.size());
    for (Index j = first; j < end; ++j)
      moved += square(scratch_[j] = penalty_.allowed(j, score_[j] + bound * coef_[j]));
    const bool stays = std::min(alone, moved) > square(term.weight) && bound > 0;
    const double factor = stays ? (1 - term.weight / std::sqrt(moved)) / bound : 0;
    for (Index j = first; j < end; ++j) set(j, factor * scratch_[j]);
  }

  // Returns Newton's direction for the non-zero coefficients, on which the penalty is smooth.
  Vector newton_direction() const {
    Indices in;
    for (Index j = penalty_.n_unpenalized; j < coef_.size(); ++j) {
      if (coef_[j] != 0) in.push_back(j);
    }
    const Index k = length(in);
    Matrix system(k, k);
    Vector descent = take(score_, in), direction = Vector::Zero(coef_.size());
    for (Index c = 0; c < k; ++c) {
      for (Index r = c; r < k; ++r) system(r, c) = h_(in[r], in[c]);
    }
    system.diagonal() *= 1 + 1e-11;
    Index c = 0;
    for (const Term& term : penalty_.terms) {
      const double norm = norm_of(term, coef_), curvature = term.weight / norm;
      for (const Index end = term.first + term.width; c < k && in[c] < end; ++c) {
        descent[c] -= curvature * coef_[in[c]];
        for (Index r = c; term.width > 1 && r < k && in[r] < end; ++r)
          system(r, c) += curvature * ((r == c) - coef_[in[r]] * coef_[in[c]] / square(norm));
      }
    }
    try {
      if (k > 0) scatter(Cholesky(system).solve(descent), in, direction);
    } catch (const std::domain_error&) {
      // Rounding has spoilt the matrix, and the sweeps go on alone.
    }
    return direction;
  }

  // Returns the coefficients after a step, in which terms that would pass through zero stop there.
  // `first_stop` receives the shortest step at which one does.
  Vector moved_by(const Vector& direction, double step, double& first_stop) const {
    Vector next = coef_ + step * direction;
    for (const Term& term : penalty_.terms) {
      double along = 0, size = 0;
      for (Index j = term.first; j < term.first + term.width; ++j) {
        along -= coef_[j] * direction[j], size += square(coef_[j]);
        if (penalty_.signs[j] * next[j] >= 0) continue;
        next[j] = 0, first_stop = std::min(first_stop, -coef_[j] / direction[j]);
      }
      if (along <= 0 || step * along < size * (1 - 1e-12)) continue;
      next.segment(term.first, term.width).setZero();
      first_stop = std::min(first_stop, size / along);
    }
    return next;
  }

  void newton_step() {
    const Vector direction = newton_direction();
    double step = 1;
    for (int attempt = 0; attempt < 8; ++attempt) {
      double first_stop = kInfinity;
      const Vector next = moved_by(direction, step, first_stop);
      const Vector change = next - coef_, fall = times(h_, change);
      if (change.dot(fall / 2 - score_) + penalty_.change(coef_, next) <= 0) {
        coef_ = next, score_ -= fall;
        return;
      }
      step = first_stop < 0.99 * step ? first_stop : step / 3;
    }
  }

  const GroupPenalty& penalty_;
  Matrix h_;
  Vector score_, coef_, scratch_;
};

}  // namespace

double GroupPenalty::score_norm(const Term& term, const Vector& score) const {
  if (term.width == 1) return std::abs(allowed(term.first, score[term.first]));
  double sum = 0;
  for (Index j = term.first; j < term.first + term.width; ++j) sum += square(allowed(j, score[j]));
  return std::sqrt(sum);
}

// Returns the change in the penalty. It is computed from a difference of squares, which keeps the
// digits of a small step.
double GroupPenalty::change(const Vector& from, const Vector& to) const {
  double sum = 0;
  for (const Term& term : terms) {
    double difference = 0;
    for (Index j = term.first; j < term.first + term.width; ++j)
      difference += (to[j] - from[j]) * (to[j] + from[j]);
    if (difference != 0)
      sum += term.weight * difference / (norm_of(term, to) + norm_of(term, from));
  }
  return sum;
}

double GroupPenalty::violation(const Vector& coef, const Vector& score) const {
  double worst = 0;
  for (const Term& term : terms) {
    const double norm = norm_of(term, coef);
    double difference = 0;
    if (norm == 0) {
      difference = score_norm(term, score) - term.weight;
    } else if (term.width == 1) {
      difference = std::abs(score[term.first] - std::copysign(term.weight, coef[term.first]));
    } else {
      for (Index j = term.first; j < term.first + term.width; ++j) {
        const double rest = score[j] - term.weight * coef[j] / norm;
        difference = std::max(difference, std::abs(coef[j] == 0 ? allowed(j, rest) : rest));
      }
    }
    if (std::isnan(difference)) return kInfinity;
    if (difference > worst * term.slack) worst = difference / term.slack;
  }
  return worst;
}

Vector solve_group_lasso(const GroupPenalty& penalty, Matrix hessian, Vector score, Vector coef,
                         double target) {
  return GroupLasso(penalty, std::move(hessian), std::move(score), std::move(coef)).solve(target);
}

void add_outer(Matrix& matrix, const Matrix& v, const Vector& factors) {
  ColumnList columns;
  for (Index k = 0; k < v.cols(); ++k) columns.push_back(&v(0, k));
  Vector weights(v.cols());
  for (Index c = 0; c < v.rows(); ++c) {
    for (Index k = 0; k < v.cols(); ++k) weights[k] = factors[k] * v(c, k);
    add_combination(columns, weights.data(), &matrix(0, c), v.rows());
  }
}

}  // namespace hsreg
