// Where outcomes are nearly separated, a quadratic taken at a good fit understates the loss of a
// worse one (Hauck and Donner 1977). So a support is charged for the terms of a reference fit that
// it lacks, less what its stand-ins for them recover. A charge on its deviance would not do: noise
// features could pay that off.
#pragma once

#include "hsreg/mode/support.hpp"

namespace hsreg {

// The deviance that the quadratic misses, against the worth of the lost terms.
struct Bend {
  Indices reference;  // columns of the problem
  double slab = 0;    // of the reference's fit
  double near = 1, at_near = 0, power = 1;

  double charge(double lost) const {
    return lost > 0 ? at_near * std::pow(lost / near, lost < near ? 2 : power) : 0;
  }
};

// Measures it by exact fits without one weak term of `mode`, and without all. Its columns must be
// in the set. `unit` is the dispersion.
Bend measure_bend(const Problem& problem, const Family& family, WorkingSet& set, const Fit& mode,
                  double slab, double unit);

// The bend's part in the log posterior of supports. `exposure` has, for each of the reference's
// terms, the share of its worth that a background leaves.
class BendCharge {
 public:
  BendCharge(Bend bend, const Support& reference);

  double log_factor(const Indices& terms, const Array& exposure) const;
  // Adds to each term's log odds given the rest.
  void add_log_odds(const Indices& terms, const Array& exposure, Eigen::ArrayXf& log_odds) const;

 private:
  struct Held {
    double best = 0, second = 0;
    Index holder = -1;
  };

  // Returns the worth that is lost.
  double hold(const Indices& terms, const Array& exposure, std::vector<Held>& held) const;

  Bend bend_;
  Array worths_;                // of the reference's terms
  Array recovered_;             // by each candidate term,
  Indices owner_;               // for this one of the reference's
  std::vector<Indices> cover_;  // for each of those, the terms that recover some of it
};

}  // namespace hsreg
