#include "hsreg/mode/subset.hpp"

namespace hsreg {

Subset::Subset(const Candidates& candidates, const Evidence& evidence, const Indices& members)
    : evidence_(&evidence),
      support_(candidates, 3 * evidence.narrowest(), {}),
      open_(Array::Ones(candidates.size())) {
  for (const Index term : members) insert(term);
  tune_slab();
  apply({});
}

double Subset::score_after(const Support& base, Worth change, Index terms, Index columns) const {
  return evidence_->log_fit(base.rss() - change.gain) - (base.log_det() + change.log_det) / 2 +
         evidence_->log_size_prior(base.size() + terms, length(base.columns()) + columns);
}

double Subset::score() const { return score_after(support_, {0, 0}, 0, 0); }

bool Subset::tune_slab() {
  for (int round = 0; round < 12; ++round) {
    const double best =
        evidence_->next_slab(support_.squared_coef(), support_.effective_size(), support_.rss());
    if (size() == 0 || std::abs(std::log(best / support_.slab())) < 0.3) return round > 0;
    rebuild(best, Indices(members()));
  }
  return true;
}

void Subset::rebuild(double slab, const Indices& members) {
  support_ = Support(support_.candidates(), slab, {});
  for (const Index term : members) insert(term);
}

// Ties, as between duplicate columns, go to the first whatever the rounding.
Index Subset::strongest(const Array& correlation) {
  const Array& signs = support_.candidates().signs;
  if (signs.size() > 0) gain_ = (signs * correlation < 0).select(0, gain_);
  const double best = gain_.size() ? gain_.maxCoeff() : 0;
  if (!(best > 0)) return -1;
  return std::find_if(gain_.data(), gain_.data() + gain_.size(),
                      [&](double gain) { return gain >= best * (1 - 1e-9); }) -
         gain_.data();
}

Move Subset::best_entrant(const Support& base) {
  const Candidates& all = base.candidates();
  Move best;
  if (!all.has_groups()) {
    gain_ = open_ * base.correlation().square() / base.pivots();
    best.in = strongest(base.correlation());
    if (best) best.score = score_after(base, base.worth_outside(best.in), 1, 1);
    return best;
  }
  // The size prior is dear, and changes only with the width.
  Index width = 0;
  double prior = 0;
  for (Index t = 0; t < all.size(); ++t) {
    if (open_[t] == 0 ||
        (all.signs.size() > 0 && all.signs[t] * base.correlation()[all.starts[t]] < 0))
      continue;
    if (all.width(t) != width)
      width = all.width(t),
      prior = evidence_->log_size_prior(base.size() + 1, length(base.columns()) + width);
    const Worth worth = base.worth_outside(t);
    const double score =
        evidence_->log_fit(base.rss() - worth.gain) - (base.log_det() + worth.log_det) / 2 + prior;
    if (score > best.score + 1e-8) best = {-1, t, score};
  }
  return best;
}

Move Subset::best_add() { return best_entrant(support_); }

std::vector<Move> Subset::best_adds(Index count) {
  const Array open = open_;
  std::vector<Move> moves;
  for (Move move; length(moves) < count && (move = best_add());)
    moves.push_back(move), forbid(move.in);
  open_ = open;
  return moves;
}

Move Subset::drop(Index place) const {
  const Worth worth = support_.worth_of_member(place);
  return {place, -1,
          score_after(support_, {-worth.gain, -worth.log_det}, -1,
                      -support_.candidates().width(members()[place]))};
}

Move Subset::best_drop() const {
  Move best;
  for (Index place = 0; place < size(); ++place) {
    const Move move = drop(place);
    if (move.score > best.score) best = move;
  }
  return best;
}

std::vector<Move> Subset::best_swaps() {
  const Matrix regressions = support_.candidates().has_groups() ? Matrix() : support_.regressions();
  std::vector<Move> moves;
  for (Index place = 0; place < size(); ++place) moves.push_back(best_swap(place, regressions));
  return moves;
}

Move Subset::best_swap(Index place, const Matrix& regressions) {
  if (support_.candidates().has_groups()) {
    Support rest = support_;
    rest.remove(place);
    const Move move = best_entrant(rest);
    return move ? Move{place, move.in, move.score} : move;
  }
  support_.without(place, regressions, correlation_, pivots_);
  gain_ = open_ * correlation_.square() / pivots_;
  const Index j = strongest(correlation_);
  if (j < 0) return {};
  const Worth lost = support_.worth_of_member(place);
  return {place, j,
          score_after(support_,
                      {gain_[j] - lost.gain, std::log(pivots_[j] * support_.slab()) - lost.log_det},
                      0, 0)};
}

void Subset::insert(Index term) {
  forbid(term);
  if (!support_.spans(term)) support_.insert(term);
}

void Subset::remove(Index place) {
  open_[members()[place]] = 1;
  support_.remove(place);
}

void Subset::apply(const Move& move) {
  Monitor::checkpoint();
  if (move.out >= 0) remove(move.out);
  if (move.in >= 0) insert(move.in);
  const Array& signs = support_.candidates().signs;
  for (Index place = 0; signs.size() > 0 && place < size(); ++place) {
    if (signs[members()[place]] * support_.z_score(place) < 0) remove(place), place = -1;
  }
}

}  // namespace hsreg
