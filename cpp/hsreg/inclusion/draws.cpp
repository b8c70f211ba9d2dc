#include "hsreg/inclusion/draws.hpp"

namespace hsreg {
namespace {

// The free coefficients are their own best fit, less what the other columns take from it. With
// L = X' W^(1/2) C Q, that is L'coef in the basis Q, for the terms and the background alike.
class FreeCoefficients {
 public:
  explicit FreeCoefficients(const GaussianApproximation& approximation)
      : approximation_(approximation), loadings_(approximation.quadratic().design.loadings()) {
    if (const Background* background = approximation.background())
      of_background_ = background->loadings(loadings_);
  }

  Vector draw(const Draw& draw, Index strength, double sigma, Random& random) const {
    const Quadratic& quadratic = approximation_.quadratic();
    Vector out = quadratic.free_part + draw.free_shift;
    for (Index c = 0; c < draw.coef.size(); ++c)
      out -= draw.coef[c] *
             loadings_.row(approximation_.set().features()[draw.columns[c]]).transpose();
    if (strength == 0) return quadratic.design.free_coef(out);
    const Background& background = *approximation_.background();
    const SupportPosterior& posterior = approximation_.posterior();
    const Array& variances = posterior.shrinkage(strength);
    const Vector effects = posterior.shrunk(strength, background.y(), draw.columns, draw.coef) +
                           sigma * (variances.sqrt() * random.normals(variances.size())).matrix();
    out -= transposed_times(of_background_.seen.bottomRows(effects.size()), effects);
    out -= sigma * std::sqrt(background.prior()[strength].even) *
           times(of_background_.unseen, random.normals(out.size()).matrix());
    return quadratic.design.free_coef(out);
  }

 private:
  const GaussianApproximation& approximation_;
  Matrix loadings_;
  Background::Loadings of_background_;
};

}  // namespace

// A corrected chain has one draw for each sweep. Otherwise the coefficients given a state are
// normal, or t if the noise is unknown, and fewer states with several draws each cost less.
CoefficientDraws draw_coefficients(const GaussianApproximation& approximation,
                                   const Problem& problem, const std::vector<SupportChain>& chains,
                                   bool with_free, Random& random) {
  constexpr Index kDrawsAChain = 512, kPairsAState = 4;  // a 95% interval's width is good to 2%
  const bool is_corrected = approximation.correction() != nullptr;
  const Evidence& evidence = approximation.evidence();
  std::optional<FreeCoefficients> free;
  if (with_free) free.emplace(approximation);
  const Index n_free = with_free ? approximation.quadratic().free_part.size() : 0;
  CoefficientDraws out;
  out.free.resize(n_free, kDrawsAChain * length(chains));
  PredictorSampler predictor(approximation, problem);
  // A variance needs a quarter of the draws that a quantile does.
  const Index stride =
      is_corrected ? std::clamp<Index>(length(chains[0].records()) / 128, 1, 4) : 4;
  const auto keep = [&](const Draw& draw, Index strength, double sigma) {
    if ((out.rows() + 1) % stride == 0) predictor.add(draw, strength, sigma);
    if (free) out.free.col(out.rows()) = free->draw(draw, strength, sigma, random);
    out.append(approximation.set().features_at(draw.columns), draw.coef);
  };
  for (const SupportChain& chain : chains) {
    const Index sweeps = length(chain.records());
    const Index count =
        is_corrected ? std::min(sweeps, kDrawsAChain) : kDrawsAChain / (2 * kPairsAState);
    for (Index r = 0; r < count; ++r) {
      const Record& record = chain.records()[r * sweeps / count];
      const Index strength = record.state.strength;
      if (is_corrected) {
        keep(record.draw, strength, record.sigma);
        continue;
      }
      Monitor::checkpoint();
      const Conditional given = approximation.posterior().conditional(record.state, true);
      for (Index pair = 0; pair < kPairsAState; ++pair) {
        const double sigma =
            record.sigma *
            (evidence.knows_noise()
                 ? 1
                 : std::sqrt(evidence.dof() / (2 * random.gamma(evidence.dof() / 2))));
        const Vector step = sigma * given.system.solve_upper(random.normals(given.mean.size()));
        const Vector shift = sigma * random.normals(n_free);
        for (const double sign : {1, -1})
          keep({given.columns, given.mean + sign * step, sign * shift}, strength, sigma);
      }
    }
  }
  out.predictor = predictor.finish(random);
  out.free.conservativeResize(Eigen::NoChange, out.rows());
  return out;
}

}  // namespace hsreg
