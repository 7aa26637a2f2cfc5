// Products with rows that are padded with zeros to whole registers.
//
// Below a few hundred entries, the remainder loops and the dispatch of a general product cost more
// than its arithmetic. Rows are named by a function of their number, so they need not be adjacent.
#pragma once

#include <algorithm>
#include <array>

#include "runtime/simd.hpp"

namespace admm::padded {

using simd::at;
using simd::kLanes;
using simd::Pack;

constexpr Index size(Index count) { return (count + kLanes - 1) / kLanes * kLanes; }

// The rows of a matrix that holds one in each of its columns.
inline auto rows_of(const Matrix& store, Index first = 0) {
  return [data = store.data() + first * store.rows(), stride = store.rows()](Index i) {
    return data + i * stride;
  };
}

// The sum of term(start) over the registers of a row.
template <class Term>
EIGEN_ALWAYS_INLINE double sum(Index width, const Term& term) {
  Pack<> total = Pack<>::Zero();
  for (Index k = 0; k < width; k += kLanes) total += term(k);
  return total.sum();
}

inline double dot(Index width, const double* a, const double* b) {
  return sum(width, [&](Index k) { return Pack<>(at(a + k) * at(b + k)); });
}

inline double absolute_dot(Index width, const double* a, const double* b) {
  return sum(width, [&](Index k) { return Pack<>((at(a + k) * at(b + k)).abs()); });
}

// Σ a² weights
inline double weighted_square(Index width, const double* a, const double* weights) {
  return sum(width, [&](Index k) { return Pack<>(at(a + k).square() * at(weights + k)); });
}

inline void add(Index width, double factor, const double* row, double* out) {
  for (Index k = 0; k < width; k += kLanes) at(out + k) += factor * at(row + k);
}

inline void scale(Index width, double factor, const double* row, double* out) {
  for (Index k = 0; k < width; k += kLanes) at(out + k) = factor * at(row + k);
}

// Calls take(i, <row(i), v>) for each i below `count`.
template <class Row, class Take>
EIGEN_ALWAYS_INLINE void dots(Index count, Index width, const Row& row, const double* v,
                              const Take& take) {
  constexpr int kTogether = 4;
  Index i = 0;
  for (; i + kTogether <= count; i += kTogether) {
    const std::array<const double*, kTogether> rows = {row(i), row(i + 1), row(i + 2), row(i + 3)};
    std::array<Pack<>, kTogether> sums;
    ADMM_UNROLL(4)
    for (int r = 0; r < kTogether; ++r) sums[r].setZero();
    for (Index k = 0; k < width; k += kLanes) {
      const Pack<> own = at(v + k);
      ADMM_UNROLL(4)
      for (int r = 0; r < kTogether; ++r) sums[r] += at(rows[r] + k) * own;
    }
    ADMM_UNROLL(4)
    for (int r = 0; r < kTogether; ++r) take(i + r, sums[r].sum());
  }
  for (; i < count; ++i) take(i, dot(width, row(i), v));
}

template <int Registers, class Row>
EIGEN_ALWAYS_INLINE void combine_strip(Index begin, Index end, Index start, const Row& row,
                                       const double* factors, double* out) {
  std::array<Pack<>, Registers> sums;
  ADMM_UNROLL(4)
  for (Index r = 0; r < Registers; ++r) sums[r] = at(out + start + r * kLanes);
  for (Index i = begin; i < end; ++i) {
    const double* own = row(i) + start;
    ADMM_UNROLL(4)
    for (Index r = 0; r < Registers; ++r) sums[r] += factors[i] * at(own + r * kLanes);
  }
  ADMM_UNROLL(4)
  for (Index r = 0; r < Registers; ++r) at(out + start + r * kLanes) = sums[r];
}

// out += Σ factors[i] row(i)
template <class Row>
void combine(Index count, Index width, const Row& row, const double* factors, double* out) {
  constexpr Index kGroup = 16;  // as many streams as a prefetcher follows
  constexpr Index kStep = kLanes;
  for (Index begin = 0; begin < count; begin += kGroup) {
    const Index end = std::min(begin + kGroup, count);
    Index k = 0;
    for (; k + 4 * kStep <= width; k += 4 * kStep)
      combine_strip<4>(begin, end, k, row, factors, out);
    if (width - k == 3 * kStep) combine_strip<3>(begin, end, k, row, factors, out);
    if (width - k == 2 * kStep) combine_strip<2>(begin, end, k, row, factors, out);
    if (width - k == kStep) combine_strip<1>(begin, end, k, row, factors, out);
  }
}

}  // namespace admm::padded
