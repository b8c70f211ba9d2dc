#include "hsreg/inclusion/background.hpp"

#include "hsreg/mode/descent.hpp"

namespace hsreg {
namespace {

constexpr Index kMostExact = 5000, kSampled = 2000, kForFactors = 500, kProbes = 19;
constexpr double kThriftyWork = 1e11;  // rows squared times columns
// h runs from a twenty-fifth of the noise to where hardly any noise is left.
constexpr Index kCount = 10;
constexpr double kFaintest = 0.04, kStep = 3;

double chance_of_background(const Problem& problem, const BackgroundSettings& settings) {
  // In a table of far fewer columns than this, each was probably measured for a reason. Markers of
  // one disease share a factor, which would take their effects. So its prior odds fall steeply.
  constexpr double kManyColumns = 60;
  const double features = real(length(settings.basis)) / real(problem.family->outputs());
  // Among many, an even background, hidden factors and neither are equally likely.
  return settings.chance.value_or(2 / (3 + std::pow(kManyColumns / features, 4)));
}

// The even ones share half of a background's chance, and the factors' have the other half.
double chance_of_even_strength(const Problem& problem, const BackgroundSettings& settings) {
  return chance_of_background(problem, settings) / 2 / kCount;
}

// The h at which all of the background is as wide as one term may be.
double widest_strength(const Problem& problem, double information) {
  return square(problem.family->widest_sd()) * information /
         (problem.n_samples * real(problem.family->outputs()));
}

// The share h / (1 + h) at which an even background gives each column's effect an sd of half a
// standard error: p / 4n. None then passes for a z-score of two, so moderate effects are left to
// the terms. That must hold too for a column which loses no information to the rows' correlation.
double sparing_strength(const Problem& problem, const BackgroundSettings& settings) {
  constexpr double kWidestEffect = 0.5;
  if (!settings.spares_terms) return kInfinity;
  return square(kWidestEffect) * real(length(settings.basis)) /
         (problem.n_samples * real(problem.family->outputs())) * std::min(1.0, problem.efficiency);
}

// The first step beyond the cap is set to it. Piled on it, the rest would compete with real
// effects.
std::vector<double> capped_steps(Index stride, double most) {
  std::vector<double> out;
  for (Index s = stride - 1; s < kCount && most > (out.empty() ? 0 : out.back()); s += stride)
    out.push_back(std::min(kFaintest * std::pow(kStep, real(s)), most));
  return out;
}

std::vector<double> even_strengths(const Problem& problem, const BackgroundSettings& settings,
                                   double information) {
  const double share = sparing_strength(problem, settings);
  return capped_steps(1, std::min(share < 1 ? share / (1 - share) : kInfinity,
                                  widest_strength(problem, information)));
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

// Z[:, left]' C Z[:, right]
Matrix products_between(const Design& design, const Indices& left, const Indices& right) {
  Matrix out(length(left), length(right));
  by_blocks(design, right, [&](Index begin, Matrix block) {
    const Index count = block.cols();
    out.middleCols(begin, count) = design.cross(left, design.duals(std::move(block)));
  });
  return out;
}

struct Score {
  double z;  // how far a residual's squared products with the columns exceed chance, in sds
  // The mean of z if all of the noise were an even background. For the share h / (1 + h) of it, the
  // mean is that share of this.
  double power;
};

// Of the residual of the quadratic's ridge fit to `fitted`.
//
// Chance is shown by probes: normal noise where the rows may be a factor of cross-products, and
// otherwise the residual itself with random signs, which has any family's variances. Correlated
// rows bring their own, as `drawn` scores.
Score background_score(const Problem& problem, const Matrix& drawn, const Quadratic& quadratic,
                       const Indices& basis, const Indices& fitted) {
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
  // A factor has fewer rows than the data, and so the probes lack some of their noise.
  const double unseen =
      normal ? std::max(0.0, problem.dof + real(problem.free.cols()) - used.sum()) : 0;
  // That centring moves some of a probe from rows of high curvature to those of low. So there its
  // size is measured with the curvature, as its products with the columns are.
  const Vector scales = keeps_sums ? design.root_weights() : Vector::Ones(design.rows());
  Array ratios(1 + kProbes);
  for (Index c = 0; c <= kProbes; ++c) {
    const double squares = probes.col(c).cwiseProduct(scales).squaredNorm() + (c > 0) * unseen;
    ratios[c] = products.col(c).squaredNorm() / (squares + 1e-300);
  }
  const double mean = ratios.tail(kProbes).mean() + 1e-300;
  const double sd =
      std::sqrt((ratios.tail(kProbes) - mean).square().sum() / (kProbes - 1) + 1e-300);
  // If K's eigenvalues have the variance v, then sd / mean is sqrt(2 v / n), and the background
  // raises the ratio by the share v h / (1 + h).
  return {(ratios[0] - mean) / sd, problem.dof * real(problem.family->outputs()) * sd / mean / 2};
}

// The mean of h / (1 + h) over no background and the even ones, given the score alone.
double even_share(const Problem& problem, const BackgroundSettings& settings, double information,
                  const Score& seen) {
  const std::vector<double> even = even_strengths(problem, settings, information);
  const double each = chance_of_even_strength(problem, settings);
  Array shares = Array::Zero(length(even) + 1), chances = shares + each;
  for (Index s = 0; s < length(even); ++s) shares[s + 1] = even[s] / (1 + even[s]);
  chances[0] = 1 - each * real(length(even));
  const Array misfits = (seen.z - seen.power * shares).square() / 2;
  chances *= (misfits.minCoeff() - misfits).exp();
  return (chances * shares).sum() / chances.sum();
}

}  // namespace

BackgroundColumns::BackgroundColumns(const Problem& problem, bool thrifty) {
  for (const Index j : problem.usable_columns()) {
    if (problem.sign(j) == 0) columns.push_back(j);
  }
  const Index outputs = problem.family->outputs(), count = length(columns) / outputs;
  const Index rows = problem.columns.rows();
  Index most = std::min(rows, count * outputs) <= kMostExact ? count * outputs : kSampled;
  if (thrifty && rows < most && rows <= kMostExact)
    most = std::min(most, static_cast<Index>(kThriftyWork / square(real(rows))));
  // With twice as many samples as columns an even background is faint, and a sample shows factors.
  if (thrifty && problem.n_samples >= 2 * real(count)) most = std::min(most, kForFactors * outputs);
  exact = most >= count * outputs;
  if (exact) return;
  Indices sample;
  for (Index c = 0, kept = std::max<Index>(1, most / outputs); c < kept * outputs; ++c) {
    sample.push_back(columns[c / outputs * count / kept * outputs + c % outputs]);
  }
  columns = std::move(sample);
}

BackgroundTest test_background(const Problem& problem, const Mode& mode, const Quadratic& quadratic,
                               const BackgroundSettings& settings, const Indices& strong) {
  const Indices& basis = settings.basis;
  const Family& family = *mode.family;
  // Among few columns it costs less than the chains, and even a faint one can move a probability.
  constexpr Index kCheapColumns = 128;
  if (length(basis) <= kCheapColumns) return {};
  // The score must be higher as the eigendecomposition gets slower: 2 sd at 1e8 multiplications.
  const double rows = real(problem.columns.rows()), columns = real(length(basis));
  const double needed = std::log10(rows * columns * std::min(rows, columns)) / 4;
  const auto score = [&](const Quadratic& own, const Vector& eta) {
    Random random(1);
    const Matrix drawn =
        family.is_correlated() ? family.random_scores(eta, kProbes, random) : Matrix();
    return background_score(problem, drawn, own, basis, strong);
  };
  const Score seen = score(quadratic, problem.eta(mode.fit));
  bool can_skip = seen.z <= needed;
  if (can_skip && !family.has_noise_scale()) {
    // At a fit that nearly separates the outcomes, few rows have any weight left to show it.
    const Vector null = problem.eta(fit_free_columns(problem).fit);
    can_skip = score(problem.approximate(family, null), null).z <= needed;
  }
  return {can_skip, even_share(problem, settings, mode.information, seen)};
}

Background::Background(const Problem& problem, const Quadratic& quadratic,
                       const BackgroundSettings& settings, double information)
    : design_(&quadratic.design),
      basis_(settings.basis),
      scale_(real(length(basis_)) * information /
             (problem.n_samples * real(problem.family->outputs()))),
      wide_(length(basis_) > design_->rows()) {
  const Spectrum spectrum =
      wide_ ? by_rows(settings.solve)
            : settings.solve(products_between(*design_, basis_, basis_) / scale_);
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
  const double chance = chance_of_background(problem, settings);
  const double each = chance_of_even_strength(problem, settings);
  prior_ = {{1 - chance, 0, {}}};
  for (const double h : even_strengths(problem, settings, information))
    prior_.push_back({each, h, Array::Constant(values_.size(), h)});

  // A hidden factor shows as an eigenvalue beyond those of independent columns. Their upper edge is
  // Marchenko and Pastur's, for the longest column: the curvature can make one far longer than the
  // rest, and it would then pass for a factor. With many rows, mild correlation passes that edge,
  // so a factor must also have twice the sd of the columns' median direction. That median is over
  // one eigenvalue for each column, with the zeros that `values_` leaves out. In wide data a few
  // directions hold all of the variance, and a bar set by those alone would hide real factors.
  constexpr double kOverMedian = 2;
  const double rows = problem.n_samples * real(problem.family->outputs());
  const Index middle = values_.size() - (length(basis_) + 1) / 2;
  const double median = middle >= 0 ? values_[middle] : 0;
  const double edge =
      std::max(square(std::sqrt(values_.sum() / rows) + std::sqrt(longest_column(problem))),
               square(kOverMedian) * median);
  const Array factors = values_.tail((values_ > edge).count());
  if (factors.size() == 0) return void(prior_[0].chance += chance / 2);
  // A factor spreads one direction's variance over all the columns, so it may be that many times as
  // strong before it takes their own effects. Nor is it wider than a term may be. A few factors say
  // little of their strength, so every other step serves.
  const std::vector<double> steps =
      capped_steps(2, sparing_strength(problem, settings) * real(length(basis_)));
  const Array widest = widest_strength(problem, information) * values_.sum() / factors;
  for (auto h = steps.rbegin(); h != steps.rend(); ++h)
    prior_.push_back({chance / kCount, 0, (1 - edge / factors) * widest.min(*h)});
}

// Its squared norm over the scale. Wide data would need another pass over X, so there it comes from
// the problem's estimates of the norms.
double Background::longest_column(const Problem& problem) const {
  if (!wide_) return scale_ * times(Matrix(vectors_.cwiseAbs2()), values_.matrix()).maxCoeff();
  const Vector norms = take(problem.squared_norms, basis_);
  return values_.sum() * norms.maxCoeff() / norms.sum();
}

// The vectors come as U diag(values)^(1/2), with U'CU = I.
Spectrum Background::by_rows(const Eigensolver& solve) const {
  Matrix kernel =
      weighted_kernel(*design_, basis_, Vector::Constant(length(basis_), 1 / std::sqrt(scale_)));
  if (!design_->is_coupled()) {
    Spectrum spectrum = solve(kernel);
    for (Index l = 0; l < kernel.cols(); ++l)
      spectrum.vectors.col(l) *= std::sqrt(std::max(0.0, spectrum.values[l]));
    return spectrum;
  }
  kernel.diagonal().array() += 1e-11 * kernel.diagonal().maxCoeff();
  const Cholesky root(kernel);
  const Spectrum inner = solve(cross_product(root.lower(), design_->duals(root.lower())));
  return {inner.values, product(root.lower(), inner.vectors)};
}

Matrix Background::coordinates(const Indices& columns) const {
  if (!wide_) {
    // A basis column's are its row of the eigenvectors, times the eigenvalues.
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
  Matrix own(length(basis_), q), seen(values_.size(), q);
  for (Index c = 0; c < q; ++c) {
    own.col(c) = take(Vector(of_columns.col(c)), basis_);
    seen.col(c) =
        coordinates(design_->dual(design_->times(basis_, own.col(c)))).array() / (scale_ * values_);
  }
  const Matrix all = cross_product(own, own) / scale_;
  Matrix rest = all - cross_product(seen, seen);
  rest.diagonal().array() +=
      1e-6 * all.diagonal().array() + 1e-300;  // it may be all rounding error
  return {std::move(seen), Cholesky(rest).lower()};
}

Fit Background::coef(const Vector& shrunk) const {
  if (!wide_) return {basis_, times(vectors_, shrunk), {}};
  const Vector dual = times(vectors_, (shrunk.array() / values_).matrix() / scale_);
  return {basis_, take(Vector(design_->cross(dual)), basis_), {}};
}

}  // namespace hsreg
