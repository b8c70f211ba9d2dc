#include "hsreg/inclusion/draws.hpp"

namespace hsreg {
namespace {

// Draws the unpenalised coefficients. They are their best fit without the other columns, less the
// part that those columns explain. In the basis Q that part is L'coef, with L = X' W^(1/2) C Q, for
// the terms and for the background.
class UnpenalizedSampler {
 public:
  explicit UnpenalizedSampler(const GaussianApproximation& approximation)
      : approximation_(approximation), loadings_(approximation.quadratic().design.loadings()) {
    if (const Background* background = approximation.background())
      of_background_ = background->loadings(loadings_);
  }

  Vector draw(const Draw& draw, Index strength, double sigma, Random& random) const {
    const Quadratic& quadratic = approximation_.quadratic();
    Vector out = quadratic.unpenalized_part + draw.unpenalized_shift;
    for (Index c = 0; c < draw.coef.size(); ++c)
      out -= draw.coef[c] *
             loadings_.row(approximation_.set().features()[draw.columns[c]]).transpose();
    if (strength == 0) return quadratic.design.unpenalized_coef(out);
    const Background& background = *approximation_.background();
    const SupportPosterior& posterior = approximation_.posterior();
    const Array& variances = posterior.shrinkage(strength);
    const Vector effects = posterior.shrunk(strength, background.y(), draw.columns, draw.coef) +
                           sigma * (variances.sqrt() * random.normals(variances.size())).matrix();
    out -= transposed_times(of_background_.identified.bottomRows(effects.size()), effects);
    out -= sigma * std::sqrt(background.prior()[strength].even) *
           times(of_background_.unidentified, random.normals(out.size()).matrix());
    return quadratic.design.unpenalized_coef(out);
  }

 private:
  const GaussianApproximation& approximation_;
  Matrix loadings_;
  Background::Loadings of_background_;
};

}  // namespace

// A corrected chain has recorded one draw for each sweep. Without a correction, the coefficients
// given a state are normal, or t if the noise variance is unknown. It then costs less to take fewer
// states, with several antithetic pairs of draws from each.
CoefficientDraws draw_coefficients(const GaussianApproximation& approximation,
                                   const Problem& problem, const std::vector<SupportChain>& chains,
                                   bool with_unpenalized, Random& random) {
  // These numbers give the width of a 95% interval to within 2%.
  constexpr Index kDrawsPerChain = 512, kPairsPerState = 4;
  const bool is_corrected = approximation.correction() != nullptr;
  const Evidence& evidence = approximation.evidence();
  std::optional<UnpenalizedSampler> unpenalized;
  if (with_unpenalized) unpenalized.emplace(approximation);
  const Index n_unpenalized =
      with_unpenalized ? approximation.quadratic().unpenalized_part.size() : 0;
  CoefficientDraws out;
  out.unpenalized.resize(n_unpenalized, kDrawsPerChain * length(chains));
  PredictorSampler predictor(approximation, problem);
  // The predictor needs only a variance, which takes a quarter of the draws that a quantile does.
  const Index stride =
      is_corrected ? std::clamp<Index>(length(chains[0].records()) / 128, 1, 4) : 4;
  const auto keep = [&](const Draw& draw, Index strength, double sigma) {
    if ((out.rows() + 1) % stride == 0) predictor.add(draw, strength, sigma);
    if (unpenalized)
      out.unpenalized.col(out.rows()) = unpenalized->draw(draw, strength, sigma, random);
    out.append(approximation.set().features_at(draw.columns), draw.coef);
  };
  for (const SupportChain& chain : chains) {
    const Index sweeps = length(chain.records());
    const Index count =
        is_corrected ? std::min(sweeps, kDrawsPerChain) : kDrawsPerChain / (2 * kPairsPerState);
    for (Index r = 0; r < count; ++r) {
      const Record& record = chain.records()[r * sweeps / count];
      const Index strength = record.state.strength;
      if (is_corrected) {
        keep(record.draw, strength, record.sigma);
        continue;
      }
      Monitor::checkpoint();
      const Conditional given = approximation.posterior().conditional(record.state, true);
      for (Index pair = 0; pair < kPairsPerState; ++pair) {
        const double sigma =
            record.sigma *
            (evidence.knows_noise()
                 ? 1
                 : std::sqrt(evidence.dof() / (2 * random.gamma(evidence.dof() / 2))));
        const Vector step = sigma * given.system.solve_upper(random.normals(given.mean.size()));
        const Vector shift = sigma * random.normals(n_unpenalized);
        for (const double sign : {1, -1})
          keep({given.columns, given.mean + sign * step, sign * shift}, strength, sigma);
      }
    }
  }
  out.predictor = predictor.finish(random);
  out.unpenalized.conservativeResize(Eigen::NoChange, out.rows());
  return out;
}

}  // namespace hsreg
