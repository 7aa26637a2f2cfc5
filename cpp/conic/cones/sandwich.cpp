#include "conic/cones/sandwich.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr double kPairWork = 8;  // of two entries, in a trace
constexpr double kSampleWork = 30;

// The ways to a column of traces: entry by entry, by samples of L X R, or from all of it.
struct TracePrices {
  double pairs, samples, whole;
};

TracePrices trace_prices(Index order, Index own_entries, Index later_entries) {
  const auto k = static_cast<double>(order), own = static_cast<double>(own_entries);
  const auto later = static_cast<double>(later_entries);
  const double rows = std::min(2 * own, k);
  const double half = std::min(own * k, 2 * kProductFlopWork * k * k * k) + 3 * rows * k + 300;
  return {kPairWork * own * later, half + later * (rows + kSampleWork),
          half + k * k * (1 + 2 * kProductFlopWork * rows) + kSparseEntryWork * later};
}

// From this many entries, X R is a dense product.
Index full_count(Index order) { return order * order / 10 + 16; }

}  // namespace

void unpack_lower(const double* packed, MatrixRef matrix) {
  const Index order = matrix.rows();
  for (Index j = 0; j < order; packed += order - j++) {
    matrix.col(j).tail(order - j) = Vector::Map(packed, order - j) * (1 / kRootTwo);
    matrix(j, j) = packed[0];
  }
}

void pack_lower(const ConstMatrixRef& matrix, double* packed) {
  const Index order = matrix.rows();
  for (Index j = 0; j < order; packed += order - j++) {
    Vector::Map(packed, order - j) = kRootTwo * matrix.col(j).tail(order - j);
    packed[0] = matrix(j, j);
  }
}

MatrixEntry MatrixEntry::of_packed(Index order, Index position, double value) {
  const Index from_end = order * (order + 1) / 2 - 1 - position;
  const auto later = static_cast<Index>((std::sqrt(8 * static_cast<double>(from_end) + 1) - 1) / 2);
  const Index j = order - 1 - later, i = order - 1 - (from_end - later * (later + 1) / 2);
  return {static_cast<std::int32_t>(i), static_cast<std::int32_t>(j),
          value / (i == j ? 2 : kRootTwo)};
}

Sandwich::Sandwich(Index order)
    : order_(order),
      slots_(order),
      half_(order, order),
      whole_(order, order),
      picked_(order, order) {
  entries_.reserve(order * (order + 1) / 2);
  used_.reserve(order);
}

void Sandwich::half_product(const MatrixEntry* begin, const MatrixEntry* end, const Matrix& right,
                            Context& context) {
  used_.clear();
  std::fill(slots_.begin(), slots_.end(), 0);
  for (const MatrixEntry* e = begin; e != end; ++e) slots_[e->i] = slots_[e->j] = 1;
  for (Index i = 0; i < order_; ++i) {
    if (slots_[i] == 0) continue;
    slots_[i] = length(used_);
    used_.push_back(i);
  }
  const Index count = length(used_);
  auto half = half_.leftCols(count).setZero();
  if (end - begin >= full_count(order_)) {
    auto x = whole_.topRows(count).setZero();
    for (const MatrixEntry* e = begin; e != end; ++e) {
      x(slots_[e->i], e->j) += e->weight;
      x(slots_[e->j], e->i) += e->weight;
    }
    add_product(Lines::rows_of(right), Lines::rows_of(x), 1, half, context);
    return;
  }
  for (const MatrixEntry* e = begin; e != end; ++e) {
    half.col(slots_[e->i]) += (e->i == e->j ? 2 : 1) * e->weight * right.col(e->j);
    if (e->i != e->j) half.col(slots_[e->j]) += e->weight * right.col(e->i);
  }
  context.spend(static_cast<double>((end - begin + count) * order_));
}

void Sandwich::finish_whole(const Matrix& left, Context& context) {
  const Index count = length(used_);
  if (count < order_) {
    for (Index k = 0; k < count; ++k) picked_.col(k) = left.col(used_[k]);
  }
  add_product(Lines::rows_of((count < order_ ? picked_ : left).leftCols(count)),
              Lines::rows_of(half_.leftCols(count)), 1, whole_.setZero(), context);
}

// Turns both factors, so that an entry of the product is a dot product of adjacent numbers.
void Sandwich::ready_samples(const Matrix& left) {
  constexpr Index kStrip = 8;
  const Index count = length(used_);
  for (Index first = 0; first < count; first += kStrip) {
    for (Index i = 0; i < order_; ++i) {
      for (Index k = first; k < std::min(first + kStrip, count); ++k) {
        whole_.data()[i * count + k] = half_(i, k);
        if (count < order_) picked_.data()[i * count + k] = left(i, used_[k]);
      }
    }
  }
}

// Entry (i, j) plus entry (j, i).
double Sandwich::sample(const Matrix& left, Index i, Index j) const {
  const Index count = length(used_);
  const double* rows = count < order_ ? picked_.data() : left.data();
  const auto entry = [&](Index a, Index b) {
    return Vector::Map(rows + a * count, count).dot(Vector::Map(whole_.data() + b * count, count));
  };
  return i == j ? 2 * entry(i, i) : entry(i, j) + entry(j, i);
}

void Sandwich::multiply(const Matrix& left, const double* x, const Matrix& right,
                        const Indices* wanted, double* out, Context& context) {
  entries_.clear();
  for (std::int32_t j = 0; j < order_; ++j) {
    for (std::int32_t i = j; i < order_; ++i, ++x) {
      if (*x != 0) entries_.push_back({i, j, *x * (i == j ? 0.5 : 1 / kRootTwo)});
    }
  }
  if (entries_.empty()) {
    std::fill_n(out, order_ * (order_ + 1) / 2, 0.0);
    return;
  }
  half_product(entries_.data(), entries_.data() + entries_.size(), right, context);
  context.spend(3 * static_cast<double>(order_ * order_));
  if (wanted && length(*wanted) < full_count(order_) / 2) {
    ready_samples(left);
    std::fill_n(out, order_ * (order_ + 1) / 2, 0.0);
    for (const Index position : *wanted) {
      const MatrixEntry e = MatrixEntry::of_packed(order_, position, 1);
      out[position] = e.weight * sample(left, e.i, e.j);
    }
    context.spend(static_cast<double>(2 * length(*wanted) * length(used_)));
    return;
  }
  finish_whole(left, context);
  constexpr Index kStrip = 8;
  for (Index first = 0; first < order_; first += kStrip) {
    for (Index i = first; i < order_; ++i) {
      for (Index j = first; j < std::min(first + kStrip, i + 1); ++j)
        whole_(i, j) = (whole_(i, j) + whole_(j, i)) / 2;
    }
  }
  pack_lower(whole_, out);
}

void Sandwich::add_traces(const Matrix& left, const SparseMatrices& xs, const Matrix& right,
                          double factor, const Index* places, double* out, Context& context) {
  const MatrixEntry* entries = xs.entries.data();
  for (Index j = 0; j < xs.count(); places += xs.count() - j++) {
    const MatrixEntry *begin = entries + xs.starts[j], *end = entries + xs.starts[j + 1];
    const auto add_column = [&](double weight, const auto& both_entries) {
      for (Index i = j; i < xs.count(); ++i) {
        double sum = 0;
        for (Index k = xs.starts[i]; k < xs.starts[i + 1]; ++k)
          sum += entries[k].weight * both_entries(entries[k].i, entries[k].j);
        out[places[i - j]] += weight * sum;
      }
    };
    const TracePrices price = trace_prices(order_, end - begin, xs.starts.back() - xs.starts[j]);
    if (price.pairs <= std::min(price.samples, price.whole)) {
      for (const MatrixEntry* e = begin; e != end; ++e) {
        const double *li = &left(0, e->i), *lj = &left(0, e->j);
        const double *ri = &right(0, e->i), *rj = &right(0, e->j);
        add_column(factor * e->weight, [&](Index a, Index b) {
          return li[a] * rj[b] + lj[a] * ri[b] + li[b] * rj[a] + lj[b] * ri[a];
        });
      }
      context.spend(price.pairs);
      continue;
    }
    half_product(begin, end, right, context);
    if (price.samples < price.whole) {
      ready_samples(left);
      add_column(factor, [&](Index a, Index b) { return sample(left, a, b); });
      context.spend(price.samples);
    } else {
      finish_whole(left, context);
      add_column(factor, [&](Index a, Index b) { return whole_(a, b) + whole_(b, a); });
    }
  }
}

double Sandwich::traces_work(Index order, const SparseMatrices& xs) {
  double work = 0;
  for (Index j = 0; j < xs.count(); ++j) {
    const TracePrices price =
        trace_prices(order, xs.starts[j + 1] - xs.starts[j], xs.starts.back() - xs.starts[j]);
    work += std::min({price.pairs, price.samples, price.whole});
  }
  return work;
}

}  // namespace admm
