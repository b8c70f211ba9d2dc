#include "hsreg/family/multinomial.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/linalg/vectors.hpp"

namespace hsreg {
namespace {

Eigen::Map<const Matrix> by_output(const Vector& v, Index outputs) {
  return {v.data(), v.size() / outputs, outputs};
}
Vector flattened(const Matrix& m) { return Eigen::Map<const Vector>(m.data(), m.size()); }
Matrix exponentiated(const Matrix& m) { return by_output(exps(flattened(m)), m.cols()); }

}  // namespace

Multinomial::Multinomial(Vector classes, Vector row_weights, Matrix contrasts)
    : Family(std::move(classes), std::move(row_weights)), contrasts_(std::move(contrasts)) {
  require(outputs() > 0 && (y.array() >= 0 && y.array() < real(contrasts_.rows())).all(),
          "no such class");
}

Matrix Multinomial::log_probabilities(const Vector& eta) const {
  Matrix out = product(by_output(eta, outputs()), contrasts_.transpose());
  Vector top = out.col(0), total = Vector::Zero(out.rows());
  for (Index k = 1; k < out.cols(); ++k) top = top.cwiseMax(out.col(k));
  for (Index k = 0; k < out.cols(); ++k) total.array() += exps(out.col(k) - top);
  top.array() += logs(total);
  for (Index k = 0; k < out.cols(); ++k) out.col(k) -= top;
  return out;
}

// The chains call this most, so it takes few logarithms and makes few copies.
double Multinomial::loss(const Vector& eta) const {
  const Index n = y.size(), classes = contrasts_.rows();
  Array scores = Array::Zero(n * classes), total = Array::Zero(n);
  for (Index k = 0; k < classes; ++k) {
    for (Index c = 0; c < outputs(); ++c)
      add_multiple(contrasts_(k, c), &eta[c * n], &scores[k * n], n);
  }
  double excess = 0;
  for (Index i = 0; i < n; ++i) {
    double top = scores[i];
    for (Index k = 1; k < classes; ++k) top = std::max(top, scores[k * n + i]);
    excess += weights[i] * (top - scores[static_cast<Index>(y[i]) * n + i]);
    for (Index k = 0; k < classes; ++k) scores[k * n + i] -= top;
  }
  scores = exps(std::move(scores));
  for (Index k = 0; k < classes; ++k) total += scores.segment(k * n, n);
  return excess + sum_of_logs(total, weights);
}

Vector Multinomial::score(const Vector& eta) const {
  Matrix residuals = -exponentiated(log_probabilities(eta));
  for (Index i = 0; i < y.size(); ++i) residuals(i, static_cast<Index>(y[i])) += 1;
  for (Index k = 0; k < residuals.cols(); ++k) residuals.col(k).array() *= weights.array();
  return flattened(product(residuals, contrasts_));
}

Curvature Multinomial::curvature(const Vector& eta) const {
  return covariance(exponentiated(log_probabilities(eta)));
}

// The derivative of a variance is a third central moment of the class's contrasts.
Vector Multinomial::curvature_gradient(const Vector& eta, const Vector& v) const {
  const Index n = y.size();
  const Matrix probabilities = exponentiated(log_probabilities(eta)),
               means = product(probabilities, contrasts_);
  Vector out = Vector::Zero(v.size());
  for (Index k = 0; k < probabilities.cols(); ++k) {
    Array sum = Array::Zero(n);
    for (Index a = 0; a < outputs(); ++a)
      sum += v.segment(a * n, n).array() * (contrasts_(k, a) - means.col(a).array()).square();
    sum *= weights.array() * probabilities.col(k).array();
    for (Index b = 0; b < outputs(); ++b)
      out.segment(b * n, n).array() += sum * (contrasts_(k, b) - means.col(b).array());
  }
  return out;
}

Curvature Multinomial::proposal_curvature(const Vector& eta) const {
  Matrix probabilities = exponentiated(log_probabilities(eta));
  for (Index i = 0; i < y.size(); ++i) {
    double& observed = probabilities(i, static_cast<Index>(y[i]));
    if (observed > 0.5) continue;
    // The observed class gets the probability c at which its curvature, c (1 - c), reaches the
    // bound in `Family::proposal_curvature`.
    const double min_curvature = square(1 - observed) / (-2 * std::log(std::max(observed, 1e-300)));
    const double raised = std::max(observed, (1 - std::sqrt(1 - 4 * min_curvature)) / 2);
    probabilities.row(i) *= (1 - raised) / (1 - observed), observed = raised;
  }
  return covariance(probabilities);
}

// A row's Hessian is the covariance of its class's contrasts.
Curvature Multinomial::covariance(const Matrix& probabilities) const {
  const Index n = y.size(), d = outputs();
  const Matrix means = product(probabilities, contrasts_);
  auto entries = std::make_shared<Matrix>(Matrix::Zero(n, d * d));
  Vector diagonal(n * d);
  for (Index a = 0; a < d; ++a) {
    for (Index b = 0; b <= a; ++b) {
      Array sum = Array::Constant(n, a == b ? 1e-12 : 0);
      for (Index k = 0; k < probabilities.cols(); ++k) {
        sum += probabilities.col(k).array() * (contrasts_(k, a) - means.col(a).array()) *
               (contrasts_(k, b) - means.col(b).array());
      }
      entries->col(a * d + b) = entries->col(b * d + a) = weights.array() * sum;
    }
    diagonal.segment(a * n, n) = entries->col(a * d + a);
  }
  return {diagonal, [entries, n, d](const Vector& v) {
            Vector out = Vector::Zero(v.size());
            for (Index ab = 0; ab < d * d; ++ab) {
              out.segment(ab / d * n, n) += entries->col(ab).cwiseProduct(v.segment(ab % d * n, n));
            }
            return out;
          }};
}

}  // namespace hsreg
