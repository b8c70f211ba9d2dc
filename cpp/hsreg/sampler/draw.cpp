#include "hsreg/sampler/draw.hpp"

#include "hsreg/sampler/polya_gamma.hpp"
#include "hsreg/util/truncated.hpp"

namespace hsreg {

Array draw(const std::string& name, Index count, double a, double b, uint64_t seed) {
  Random random(seed);
  if (name == "uniform") return random.uniforms(count);
  if (name == "normal") return random.normals(count);
  if (name == "half_cauchy") return random.half_cauchys(count);
  return Array::NullaryExpr(count, [&] {
    if (name == "gamma") return random.gamma(a);
    if (name == "truncated_gamma") return truncated_gamma(a, b, random);
    if (name == "truncated_exponential") return truncated_exponential(a, random.uniform());
    require(name == "polya_gamma", "unknown distribution");
    return draw_polya_gamma(a, b, random);
  });
}

}  // namespace hsreg
