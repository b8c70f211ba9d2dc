#include "hsreg/mode/support.hpp"

namespace hsreg {
namespace {

// Calls work(d), with d as a compile-time constant if it is 2 or 3. Most groups are a few classes,
// levels or spline columns, and the compiler can then unroll their loops.
template <class Work>
auto with_width(Index d, Work&& work) {
  if (d == 2) return work(std::integral_constant<Index, 2>{});
  return d == 3 ? work(std::integral_constant<Index, 3>{}) : work(d);
}

struct Elimination {
  double quadratic, log_det;
};

// Returns v'M^-1 v and log det M, for the small d x d matrix M = factor * B + ridge * I. No pivot
// falls below `min_pivot`, whatever the rounding.
template <class Width>
Elimination eliminate_in(double* a, const double* b, Index stride, double factor, double ridge,
                         const double* v, Width d, double min_pivot) {
  for (Index c = 0; c < d; ++c) {
    for (Index r = c; r < d; ++r) a[c * (d + 1) + r] = factor * b[c * stride + r];
    a[c * (d + 1) + c] += ridge, a[c * (d + 1) + d] = v[c];
  }
  double quadratic = 0, log_det = 0, det = 1;
  for (Index c = 0; c < d; ++c) {
    const double* column = a + c * (d + 1);
    const double pivot = std::max(column[c], min_pivot), inverse = 1 / pivot;
    for (Index later = c + 1; later < d; ++later) {
      double* target = a + later * (d + 1);
      const double multiplier = column[later] * inverse;
      for (Index r = later; r <= d; ++r) target[r] -= multiplier * column[r];
    }
    quadratic += square(column[d]) * inverse, det *= pivot;
    if (c % 8 == 7 || c == d - 1) log_det += std::log(det), det = 1;
  }
  return {quadratic, log_det};
}

Elimination eliminate(const double* b, Index stride, double factor, double ridge, const double* v,
                      Index d, double min_pivot) {
  constexpr Index kOnStack = 15;
  double small[(kOnStack + 1) * kOnStack];
  std::vector<double> large(d > kOnStack ? (d + 1) * d : 0);
  return with_width(d, [&](auto width) {
    return eliminate_in(d > kOnStack ? large.data() : small, b, stride, factor, ridge, v, width,
                        min_pivot);
  });
}

}  // namespace

// With M = I + (after - before) inverse, rss gains (after - before) coef'M^-1 coef, and A's
// determinant the factor det M.
Change change_of_precision(const double* inverse, Index stride, const double* coef, Index d,
                           double before, double after) {
  if (after == before) return {0, 0};
  const double rise = after - before, ratio = before / after;
  const Elimination m =
      eliminate(inverse, stride, rise * ratio, ratio, coef, d, std::min(1.0, ratio));
  return {rise * ratio * m.quadratic, m.log_det};
}

PartialProducts::PartialProducts(const Candidates& all)
    : candidates(&all),
      rss(all.total),
      products(all.zy),
      unexplained(all.squared_norms),
      blocks(all.blocks) {}

Change PartialProducts::adding(Index term, double precision) const {
  const Index j = candidates->starts[term], d = candidates->width(term);
  if (d == 1) {
    const double pivot = std::max(unexplained[j], candidates->min_pivots[j]) + precision;
    return {-square(products[j]) / pivot, std::log(pivot / precision)};
  }
  const Elimination m =
      eliminate(&blocks[candidates->block_starts[term]], d, 1 / precision, 1, &products[j], d, 1);
  return {-m.quadratic / precision, m.log_det};
}

void PartialProducts::deflate(const Array& direction, double value, double factor) {
  add_multiple_and_square(-value, -factor, direction.data(), products.data(), unexplained.data(),
                          direction.size());
  for (const Index t : candidates->groups) {
    const double* part = &direction[candidates->starts[t]];
    double* block = &blocks[candidates->block_starts[t]];
    with_width(candidates->width(t), [&](auto d) {
      for (Index c = 0; c < d; ++c) {
        const double scaled = factor * part[c];
        for (Index r = c; r < d; ++r) block[c * d + r] -= scaled * part[r];
      }
    });
  }
}

Support::Support(const Candidates& candidates, const SlabGrid& slab_grid, const Members& members)
    : candidates_(&candidates),
      slab_grid_(&slab_grid),
      partials_(candidates),
      is_member_(candidates.size()) {
  for (const Member member : members) insert(member);
}

Indices terms_of(const Members& members) {
  Indices out;
  for (const Member member : members) out.push_back(member.term);
  return out;
}

Index Support::place_of(Index term) const {
  Index place = 0;
  while (members_[place].term != term) ++place;
  return place;
}

Index Support::first_column(Index place) const {
  if (!candidates_->has_groups()) return place;
  return std::find(columns_.begin(), columns_.end(), candidates_->starts[members_[place].term]) -
         columns_.begin();
}

double Support::precision(Member member) const {
  return candidates_->precision(*slab_grid_, member.term, member.scale_index);
}

Change Support::removing(Index place) const {
  const Index c = first_column(place), d = candidates_->width(members_[place].term);
  const double prior_precision = precisions_[c];
  if (d == 1)
    return {square(coef_[c]) / inverse_(c, c), std::log(inverse_(c, c) * prior_precision)};
  const Elimination m =
      eliminate(&inverse_(c, c), inverse_.rows(), prior_precision, 0, &coef_[c], d, 1e-30);
  return {m.quadratic * prior_precision, m.log_det};
}

Change Support::rescaling(Index place, Index scale_index) const {
  const Index c = first_column(place), term = members_[place].term;
  return change_of_precision(&inverse_(c, c), inverse_.rows(), &coef_[c], candidates_->width(term),
                             precisions_[c], precision({term, scale_index}));
}

Matrix Support::regressions() const {
  Matrix grams(partials_.products.size(), size());
  for (Index c = 0; c < size(); ++c) std::copy_n(grams_[c], grams.rows(), grams.col(c).data());
  return product(grams, inverse_.topLeftCorner(size(), size()));
}

void Support::without(Index place, const Matrix& regressions, PartialProducts& out) const {
  const double freed = 1 / inverse_(place, place);
  out.rss = rss() + square(coef_[place]) * freed;
  out.products = products(), out.unexplained = partials_.unexplained;
  add_multiple_and_square(coef_[place] * freed, freed, &regressions(0, place), out.products.data(),
                          out.unexplained.data(), regressions.rows());
}

// This makes the updates of `remove`, but keeps only the term's own columns of A^-1 current.
void Support::without(Index place, PartialProducts& out) const {
  const Index first = first_column(place), d = candidates_->width(members_[place].term);
  Matrix inverse = inverse_.block(0, first, length(columns_), d);
  Vector values = coef_.segment(first, d);
  out = partials_;
  for (Index c = 0; c < d; ++c) {
    const Vector column = inverse.col(c);
    const double pivot = 1 / column[first + c], value = values[c];
    out.deflate(combine(column), -value * pivot, -pivot), out.rss += square(value) * pivot;
    for (Index later = c + 1; later < d; ++later) {
      const double multiplier = column[first + later] * pivot;
      inverse.col(later) -= multiplier * column, values[later] -= multiplier * value;
    }
  }
}

Vector Support::regression_of(Index j) const {
  const Index k = length(columns_);
  Vector products(k);
  for (Index c = 0; c < k; ++c) products[c] = grams_[c][j];
  return times(inverse_.topLeftCorner(k, k), products);
}

Array& Support::combine(const Vector& weights) const {
  thread_local Array scratch;
  Array& out = scratch;
  out.setZero(partials_.products.size());
  add_combination(grams_, weights.data(), out.data(), out.size());
  return out;
}

// A combination of the members has no unexplained norm, apart from the part that the ridge penalty
// adds.
bool Support::spans(Index term) const {
  const Index j = candidates_->starts[term];
  if (candidates_->width(term) > 1) return false;
  const Array precisions = Array::Map(precisions_.data(), length(precisions_));
  const double ridge = (regression_of(j).array().square() * precisions).sum();
  return partials_.unexplained[j] - ridge <= candidates_->min_pivots[j];
}

void Support::insert(Member entrant) {
  const Index term = entrant.term;
  for (Index j = candidates_->starts[term]; j < candidates_->starts[term + 1]; ++j)
    insert_column(j, precision(entrant));
  members_.push_back(entrant), scale_counts_.add(entrant.scale_index), is_member_[term] = true;
  ++counts_[candidates_->kinds[term]];
}

void Support::remove(Index place) {
  const Member leaver = members_[place];
  const Index first = first_column(place);
  for (Index c = candidates_->width(leaver.term) - 1; c >= 0; --c) remove_column(first + c);
  members_.erase(members_.begin() + place), scale_counts_.remove(leaver.scale_index);
  is_member_[leaver.term] = false, --counts_[candidates_->kinds[leaver.term]];
}

void Support::rescale(Index place, Index scale_index) {
  Member& member = members_[place];
  scale_counts_.remove(member.scale_index), scale_counts_.add(member.scale_index = scale_index);
  const Index first = first_column(place);
  for (Index c = 0; c < candidates_->width(member.term); ++c)
    rescale_column(first + c, precision(member));
}

void Support::insert_column(Index j, double precision) {
  const Index k = length(columns_);
  if (k == coef_.size())
    inverse_.conservativeResize(k + k / 4 + 8, k + k / 4 + 8),
        coef_.conservativeResize(inverse_.rows());
  const Vector regression = regression_of(j);
  const double pivot = std::max(partials_.unexplained[j], candidates_->min_pivots[j]) + precision;
  const double value = partials_.products[j] / pivot, *gram = candidates_->gram(j);
  Array& direction = combine(regression);
  direction = Array::Map(gram, direction.size()) - direction;
  partials_.deflate(direction, value, 1 / pivot);

  add_rank_one(inverse_, 1 / pivot, regression.data(), k);
  for (Index c = 0; c < k; ++c) inverse_(c, k) = inverse_(k, c) = -regression[c] / pivot;
  inverse_(k, k) = 1 / pivot;
  coef_.head(k) -= value * regression, coef_[k] = value;
  partials_.rss -= square(value) * pivot, log_det_ += std::log(pivot / precision);
  columns_.push_back(j), precisions_.push_back(precision), grams_.push_back(gram);
}

void Support::remove_column(Index at) {
  const Index k = length(columns_);
  const Vector column = inverse_.col(at).head(k);
  const double pivot = 1 / column[at], value = coef_[at];
  partials_.deflate(combine(column), -value * pivot, -pivot);

  add_rank_one(inverse_, -pivot, column.data(), k);
  add_multiple(-pivot * value, column.data(), coef_.data(), k);
  const auto copy_without_entry = [&](const double* from, double* to) {
    if (from != to) std::copy_n(from, at, to);
    std::copy(from + at + 1, from + k, to + at);
  };
  for (Index c = 0; c < k; ++c) {
    if (c != at) copy_without_entry(&inverse_(0, c), &inverse_(0, c - (c > at)));
  }
  copy_without_entry(coef_.data(), coef_.data());
  partials_.rss += square(value) * pivot, log_det_ -= std::log(pivot / precisions_[at]);
  columns_.erase(columns_.begin() + at), grams_.erase(grams_.begin() + at);
  precisions_.erase(precisions_.begin() + at);
}

// Sherman and Morrison's formula, for a change to one diagonal entry of A.
void Support::rescale_column(Index at, double precision) {
  const Index k = length(columns_);
  const double before = std::exchange(precisions_[at], precision), rise = precision - before;
  if (rise == 0) return;
  const Vector column = inverse_.col(at).head(k);
  const double ratio = std::max(1 + rise * column[at], std::min(1.0, precision / before));
  const double factor = rise / ratio, value = coef_[at];
  partials_.deflate(combine(column), -factor * value, -factor);
  add_rank_one(inverse_, -factor, column.data(), k);
  coef_.head(k) -= (factor * value) * column;
  partials_.rss += factor * square(value), log_det_ += std::log(ratio * before / precision);
}

}  // namespace hsreg
