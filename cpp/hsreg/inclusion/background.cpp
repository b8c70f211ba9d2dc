#include "hsreg/inclusion/background.hpp"

#include "hsreg/mode/descent.hpp"

namespace hsreg {
namespace {

// The first three are limits on the basis, which docs/model/computation.md gives under "Shortcuts
// for the background". The last is the number of null draws in the score test.
constexpr Index kMaxExactSide = 5000, kSampledColumns = 2000, kColumnsForFactors = 500,
                kProbes = 19;
// This bounds the rows squared times the columns, where speed is favoured.
constexpr double kMaxFastWork = 1e11;
// The grid of strengths h runs from a twenty-fifth of the noise variance to where hardly any noise
// is left.
constexpr Index kGridSize = 10;
constexpr double kMinStrength = 0.04, kGridRatio = 3;

double probability_of_background(const Problem& problem, const BackgroundSettings& settings) {
  // In a table of far fewer columns than this, each was probably measured for a reason. Markers of
  // one disease share a factor, which would absorb their effects. So the prior odds of a background
  // fall steeply as the columns get fewer.
  constexpr double kManyColumns = 60;
  const double features = real(length(settings.basis)) / real(problem.family->outputs());
  // Among many columns, an even background, hidden factors and no background are equally probable.
  return settings.probability.value_or(2 / (3 + std::pow(kManyColumns / features, 4)));
}

// Returns the prior probability of one even strength. The even strengths share half of the
// background's probability, and the hidden factors have the other half.
double probability_of_even_strength(const Problem& problem, const BackgroundSettings& settings) {
  return probability_of_background(problem, settings) / 2 / kGridSize;
}

// Returns the h at which the whole background has the largest prior variance that one term may
// have.
double max_strength(const Problem& problem, double information) {
  return square(problem.family->max_prior_sd()) * information /
         (problem.n_samples * real(problem.family->outputs()));
}

// Returns the cap on h / (1 + h). At p / 4n, an even background gives each column's effect an sd of
// half a standard error. No such effect then looks like a z-score of two, so moderate effects are
// left to the terms. That must hold too for a column which loses no information to the rows'
// correlation.
double variance_fraction_cap(const Problem& problem, const BackgroundSettings& settings) {
  constexpr double kMaxEffectSd = 0.5;
  if (!settings.caps_strength) return kInfinity;
  return square(kMaxEffectSd) * real(length(settings.basis)) /
         (problem.n_samples * real(problem.family->outputs())) * std::min(1.0, problem.efficiency);
}

// Returns every `stride`-th strength of the grid, up to the cap. The first one beyond the cap is
// set to it. The rest are dropped, since their prior mass on the cap would compete with real
// effects.
std::vector<double> capped_grid(Index stride, double cap) {
  std::vector<double> out;
  for (Index s = stride - 1; s < kGridSize && cap > (out.empty() ? 0 : out.back()); s += stride)
    out.push_back(std::min(kMinStrength * std::pow(kGridRatio, real(s)), cap));
  return out;
}

std::vector<double> even_strengths(const Problem& problem, const BackgroundSettings& settings,
                                   double information) {
  const double share = variance_fraction_cap(problem, settings);
  return capped_grid(
      1, std::min(share < 1 ? share / (1 - share) : kInfinity, max_strength(problem, information)));
}

// Calls use(begin, Z[:, a block of columns from begin on]).
void by_blocks(const Design& design, const Indices& columns,
               const std::function<void(Index, Matrix)>& use) {
  for_each_block(length(columns), std::clamp<Index>((1 << 22) / design.rows(), 8, 512), 1,
                 [&](Index begin, Index end) {
                   Matrix block(design.rows(), end - begin);
                   design.gather(columns.data() + begin, block);
                   use(begin, std::move(block));
                 });
}

// Returns Z[:, left]' C Z[:, right].
Matrix products_between(const Design& design, const Indices& left, const Indices& right) {
  Matrix out(length(left), length(right));
  by_blocks(design, right, [&](Index begin, Matrix block) {
    const Index count = block.cols();
    out.middleCols(begin, count) = design.cross(left, design.duals(std::move(block)));
  });
  return out;
}

// Returns Z[:, columns]' C Z[:, columns], from the working set if it has them all.
Matrix gram_of(WorkingSet& set, const Indices& columns) {
  if (!std::all_of(columns.begin(), columns.end(), [&](Index j) { return set.contains(j); }))
    return products_between(set.design(), columns, columns);
  set.complete_gram();
  const Indices positions = set.positions_of(columns);
  Matrix out(length(columns), length(columns));
  for (Index c = 0; c < out.cols(); ++c) out.col(c) = take(set.gram(positions[c]), positions);
  return out;
}

struct ScoreStatistic {
  // How far a residual's squared products with the columns exceed their null mean, in sds.
  double z;
  // The mean of z if all of the noise were an even background. If the background is the fraction h
  // / (1 + h) of the noise, the mean of z is that fraction of this value.
  double mean_if_all_background;
};

// Returns the score statistic of the residual from a ridge fit of the `fitted` columns.
//
// Its null distribution comes from random probe vectors. These are normal noise for a quadratic
// loss, whose rows may be a Cholesky factor of cross-products. Otherwise they are the residual
// itself with random signs, which has the right variances in any family. For correlated rows the
// caller supplies them, as the scores in `drawn`.
ScoreStatistic background_score(const Problem& problem, const Matrix& drawn,
                                const Quadratic& quadratic, const Indices& basis,
                                const Indices& fitted) {
  const Design& design = quadratic.design;
  RidgeSystem system(design, fitted);
  system.factor(Vector::Constant(
      length(fitted), 1e3 * std::sqrt(problem.n_samples) / design.root_weights().norm()));
  const Index n = problem.weights().size();
  const bool normal = problem.family->is_quadratic();
  // A likelihood without an intercept has scores that sum to zero within each stratum or matched
  // set. Random signs would undo that, so its probes are centred again by the curvature.
  const bool keeps_sums = problem.family->ignores_intercept();
  const Array used = (problem.weights().array() > 0).cast<double>();
  Matrix probes(design.rows(), 1 + kProbes);
  Random random(1);
  for (Index c = 0; c <= kProbes; ++c) {
    Vector v = c == 0 ? quadratic.y : probes.col(0);
    const Array factors = c == 0   ? Array::Ones(n)
                          : normal ? Array(random.normals(n) * used)
                                   : Array(random.normals(n).sign());
    if (normal && c > 0) v.setOnes();
    for (Index i = 0; i < v.size(); i += n) v.segment(i, n).array() *= factors;
    if (c > 0 && keeps_sums) v = design.dual(v);
    if (c > 0 && drawn.size() > 0) v = design.unweighted(drawn.col(c - 1));
    design.project_dual(v);
    probes.col(c) = v - design.dual(system.times(system.solve(v)));
  }
  const Matrix products =
      2 * length(basis) > problem.cols() ? design.cross(probes) : design.cross(basis, probes);
  // A Cholesky factor of cross-products has fewer rows than the data, and so the probes lack some
  // of the data's noise.
  const double missing_rows =
      normal ? std::max(0.0, problem.dof + real(problem.unpenalized.cols()) - used.sum()) : 0;
  // Centring by the curvature moves some of a probe from rows of high curvature to rows of low
  // curvature. So a centred probe's norm is weighted by the curvature, as its products with the
  // columns are.
  const Vector scales = keeps_sums ? design.root_weights() : Vector::Ones(design.rows());
  Array ratios(1 + kProbes);
  for (Index c = 0; c <= kProbes; ++c) {
    const double squares =
        probes.col(c).cwiseProduct(scales).squaredNorm() + (c > 0 ? missing_rows : 0);
    ratios[c] = products.col(c).squaredNorm() / (squares + 1e-300);
  }
  const double mean = ratios.tail(kProbes).mean() + 1e-300;
  const double sd =
      std::sqrt((ratios.tail(kProbes) - mean).square().sum() / (kProbes - 1) + 1e-300);
  // If K's eigenvalues have the variance v, then sd / mean is sqrt(2 v / n), and the background
  // raises the ratio by the fraction v h / (1 + h).
  return {(ratios[0] - mean) / sd, problem.dof * real(problem.family->outputs()) * sd / mean / 2};
}

// Returns the posterior mean of h / (1 + h) over no background and the even ones, given only the
// score statistic.
double even_share(const Problem& problem, const BackgroundSettings& settings, double information,
                  const ScoreStatistic& observed) {
  const std::vector<double> even = even_strengths(problem, settings, information);
  const double each = probability_of_even_strength(problem, settings);
  Array shares = Array::Zero(length(even) + 1), probabilities = shares + each;
  for (Index s = 0; s < length(even); ++s) shares[s + 1] = even[s] / (1 + even[s]);
  probabilities[0] = 1 - each * real(length(even));
  const Array misfits = (observed.z - observed.mean_if_all_background * shares).square() / 2;
  probabilities *= (misfits.minCoeff() - misfits).exp();
  return (probabilities * shares).sum() / probabilities.sum();
}

}  // namespace

BackgroundColumns::BackgroundColumns(const Problem& problem, bool favour_speed) {
  for (const Index j : problem.usable_columns()) {
    if (problem.sign(j) == 0) columns.push_back(j);
  }
  const Index outputs = problem.family->outputs(), count = length(columns) / outputs;
  const Index rows = problem.columns.rows();
  Index max_columns =
      std::min(rows, count * outputs) <= kMaxExactSide ? count * outputs : kSampledColumns;
  if (favour_speed && rows < max_columns && rows <= kMaxExactSide)
    max_columns = std::min(max_columns, static_cast<Index>(kMaxFastWork / square(real(rows))));
  // With twice as many rows as columns an even background is faint, and a sample of the columns is
  // enough to show hidden factors.
  if (favour_speed && problem.n_samples >= 2 * real(count))
    max_columns = std::min(max_columns, kColumnsForFactors * outputs);
  exact = max_columns >= count * outputs;
  if (exact) return;
  Indices sample;
  for (Index c = 0, kept = std::max<Index>(1, max_columns / outputs); c < kept * outputs; ++c) {
    sample.push_back(columns[c / outputs * count / kept * outputs + c % outputs]);
  }
  columns = std::move(sample);
}

BackgroundTest test_background(const Problem& problem, const Mode& mode, const Quadratic& quadratic,
                               const BackgroundSettings& settings, const Indices& strong) {
  const Indices& basis = settings.basis;
  const Family& family = *mode.family;
  // Among few columns the background costs less than the chains, and even a faint one can move a
  // probability.
  constexpr Index kCheapColumns = 128;
  if (length(basis) <= kCheapColumns) return {};
  // The test's threshold rises with the cost of the eigendecomposition. It is 2 sds at 1e8
  // multiplications.
  const double rows = real(problem.columns.rows()), columns = real(length(basis));
  const double threshold = std::log10(rows * columns * std::min(rows, columns)) / 4;
  const auto score = [&](const Quadratic& approximation, const Vector& eta) {
    Random random(1);
    const Matrix drawn =
        family.is_correlated() ? family.random_scores(eta, kProbes, random) : Matrix();
    return background_score(problem, drawn, approximation, basis, strong);
  };
  const ScoreStatistic observed = score(quadratic, problem.eta(mode.fit));
  bool can_skip = observed.z <= threshold;
  if (can_skip && !family.has_noise_scale()) {
    // At a fit that nearly separates the outcomes, few rows have enough weight to show a
    // background. So the test is repeated at the null fit.
    const Vector null = problem.eta(fit_unpenalized_columns(problem).fit);
    can_skip = score(problem.approximate(family, null), null).z <= threshold;
  }
  return {can_skip, even_share(problem, settings, mode.information, observed)};
}

Background::Background(const Problem& problem, const Quadratic& quadratic, WorkingSet& set,
                       const BackgroundSettings& settings, double information)
    : design_(&quadratic.design),
      basis_(settings.basis),
      scale_(real(length(basis_)) * information /
             (problem.n_samples * real(problem.family->outputs()))),
      wide_(length(basis_) > design_->rows()) {
  const Spectrum spectrum = decompose(set, settings.solve);
  Indices kept;
  for (Index l = 0; l < spectrum.values.size(); ++l) {
    if (spectrum.values[l] > 1e-9 * spectrum.values.maxCoeff()) kept.push_back(l);
  }
  values_ = take(spectrum.values, kept);
  vectors_.resize(spectrum.vectors.rows(), length(kept));
  for (Index l = 0; l < length(kept); ++l)
    vectors_.col(l) = spectrum.vectors.col(kept[l]) / (wide_ ? 1 : std::sqrt(scale_));
  if (wide_ && design_->is_coupled()) primal_ = vectors_, vectors_ = design_->duals(primal_);
  y_ = coordinates(quadratic.y);
  set_prior(problem, settings, information);
  if (wide_ || (problem.family->is_quadratic() && !problem.family->is_correlated())) return;
  primal_.resize(design_->rows(), prior_.back().even > 0 ? 0 : prior_.back().h.size());
  for (Index l = 0; l < primal_.cols(); ++l)
    primal_.col(l) = design_->times(basis_, vectors_.rightCols(primal_.cols()).col(l));
}

void Background::set_prior(const Problem& problem, const BackgroundSettings& settings,
                           double information) {
  const double probability = probability_of_background(problem, settings);
  const double each = probability_of_even_strength(problem, settings);
  prior_ = {{1 - probability, 0, {}}};
  for (const double h : even_strengths(problem, settings, information))
    prior_.push_back({each, h, Array::Constant(values_.size(), h)});

  // A hidden factor shows as an eigenvalue beyond those of independent columns. Their upper edge is
  // Marchenko and Pastur's, for the column of largest norm: the curvature can make one norm far
  // larger than the rest, and that column would then look like a factor. With many rows, mild
  // correlation passes that edge, so a factor must also have twice the sd of the columns' median
  // direction. That median is over one eigenvalue for each column, with the zeros that `values_`
  // leaves out. In wide data a few directions hold all of the variance, and a threshold set by
  // those alone would hide real factors.
  constexpr double kMinSdOverMedian = 2;
  const double rows = problem.n_samples * real(problem.family->outputs());
  const Index middle = values_.size() - (length(basis_) + 1) / 2;
  const double median = middle >= 0 ? values_[middle] : 0;
  const double edge =
      std::max(square(std::sqrt(values_.sum() / rows) + std::sqrt(max_squared_norm(problem))),
               square(kMinSdOverMedian) * median);
  const Array factors = values_.tail((values_ > edge).count());
  if (factors.size() == 0) return void(prior_[0].probability += probability / 2);
  // A factor spreads one direction's variance over all p columns, so it may be p times as strong as
  // an even background before it takes their own effects. Its variance is also capped at the
  // largest that a term may have. A few factors say little about their strength, so every second
  // point of the grid is enough.
  const std::vector<double> steps =
      capped_grid(2, variance_fraction_cap(problem, settings) * real(length(basis_)));
  const Array max_strengths = max_strength(problem, information) * values_.sum() / factors;
  for (auto h = steps.rbegin(); h != steps.rend(); ++h)
    prior_.push_back({probability / kGridSize, 0, (1 - edge / factors) * max_strengths.min(*h)});
}

// Returns the largest squared norm of a basis column, divided by the scale. Wide data would need
// another pass over X, so there it comes from the problem's estimates of the norms.
double Background::max_squared_norm(const Problem& problem) const {
  if (!wide_) return scale_ * times(Matrix(vectors_.cwiseAbs2()), values_.matrix()).maxCoeff();
  const Vector norms = take(problem.squared_norms, basis_);
  return values_.sum() * norms.maxCoeff() / norms.sum();
}

// Decomposes the basis columns' cross-products, or for a wide basis the n x n kernel K. The
// kernel's vectors are returned as U diag(values)^(1/2), with U'CU = I.
Spectrum Background::decompose(WorkingSet& set, const Eigensolver& solve) const {
  // Different matrices have different products with a random vector.
  const auto fingerprint = [&]() -> Vector {
    const Vector probe = design_->dual(Random(1).normals(design_->rows()));
    return take(Vector(design_->cross(probe)), basis_) / scale_;
  };
  if (!wide_) return solve([&]() -> Matrix { return gram_of(set, basis_) / scale_; }, fingerprint);
  const auto kernel = [&] {
    const Vector sds = Vector::Constant(length(basis_), 1 / std::sqrt(scale_));
    return weighted_kernel(*design_, basis_, sds);
  };
  if (!design_->is_coupled()) {
    Spectrum spectrum = solve(kernel, fingerprint);
    for (Index l = 0; l < spectrum.values.size(); ++l)
      spectrum.vectors.col(l) *= std::sqrt(std::max(0.0, spectrum.values[l]));
    return spectrum;
  }
  Matrix jittered = kernel();
  jittered.diagonal().array() += 1e-11 * jittered.diagonal().maxCoeff();
  const Cholesky root(jittered);
  const Spectrum inner =
      solve([&] { return cross_product(root.lower(), design_->duals(root.lower())); }, fingerprint);
  return {inner.values, product(root.lower(), inner.vectors)};
}

Matrix Background::coordinates(const Indices& columns) const {
  if (!wide_) {
    // The coordinates of a basis column are its row of the eigenvectors, times the eigenvalues.
    Matrix out(values_.size(), length(columns));
    for (Index c = 0; c < out.cols(); ++c) {
      const Index place =
          std::lower_bound(basis_.begin(), basis_.end(), columns[c]) - basis_.begin();
      const bool is_basis = place < length(basis_) && basis_[place] == columns[c];
      if (!is_basis) return cross_product(vectors_, products_between(*design_, basis_, columns));
      out.col(c) = scale_ * values_ * vectors_.row(place).transpose().array();
    }
    return out;
  }
  return design_->cross(columns, vectors_).transpose();
}

Vector Background::coordinates(const Vector& dual) const {
  if (wide_) return transposed_times(design_->is_coupled() ? primal_ : vectors_, dual);
  return transposed_times(vectors_, design_->cross(basis_.data(), length(basis_), dual));
}

Vector Background::fitted(const Vector& shrunk) const {
  const Matrix& primal = wide_ && !design_->is_coupled() ? vectors_ : primal_;
  if (shrunk.size() <= primal.cols()) return times(primal.rightCols(shrunk.size()), shrunk);
  return design_->times(basis_, times(vectors_, shrunk));
}

Background::Loadings Background::loadings(const Matrix& of_columns) const {
  const Index q = of_columns.cols();
  Matrix of_basis(length(basis_), q), identified(values_.size(), q);
  for (Index c = 0; c < q; ++c) {
    of_basis.col(c) = take(Vector(of_columns.col(c)), basis_);
    identified.col(c) =
        coordinates(design_->dual(design_->times(basis_, of_basis.col(c)))).array() /
        (scale_ * values_);
  }
  const Matrix all = cross_product(of_basis, of_basis) / scale_;
  Matrix rest = all - cross_product(identified, identified);
  rest.diagonal().array() +=
      // `rest` may be nothing but rounding error, so a jitter keeps it positive definite.
      1e-6 * all.diagonal().array() + 1e-300;
  return {std::move(identified), Cholesky(rest).lower()};
}

Fit Background::coef(const Vector& shrunk) const {
  if (!wide_) return {basis_, times(vectors_, shrunk), {}};
  const Vector dual = times(vectors_, (shrunk.array() / values_).matrix() / scale_);
  return {basis_, take(Vector(design_->cross(dual)), basis_), {}};
}

}  // namespace hsreg
