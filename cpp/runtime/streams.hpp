// Kernels that stream several long vectors at once, so that one operand is read only once.
#pragma once

#include <array>
#include <cstdint>

#include "runtime/simd.hpp"
#include "runtime/types.hpp"

namespace admm {

// Enough to keep memory busy, and few enough for the registers of every vector level.
constexpr int kStreams = 4;

using Segment = Eigen::Map<const Eigen::ArrayXd>;

// out[s] = <line s - shifts[s], v>, where line s starts at first + s * stride.
template <int Count, bool Shifted>
EIGEN_ALWAYS_INLINE void dot_lines(const double* first, Index stride, const double* shifts,
                                   const ConstVectorRef& v, double* out) {
  constexpr int kWidth = 2 * simd::kLanes;
  const auto term = [&](int s, Index i, auto width) -> simd::Pack<decltype(width)::value> {
    constexpr int kSize = decltype(width)::value;
    const auto entries = simd::at<kSize>(first + s * stride + i);
    if constexpr (Shifted) return (entries - shifts[s]) * simd::at<kSize>(v.data() + i);
    return entries * simd::at<kSize>(v.data() + i);
  };
  std::array<simd::Pack<kWidth>, Count> wide;
  for (auto& sum : wide) sum.setZero();
  Index i = 0;
  for (; i + kWidth <= v.size(); i += kWidth) {
    for (int s = 0; s < Count; ++s) wide[s] += term(s, i, std::integral_constant<int, kWidth>{});
  }
  std::array<double, Count> sums{};
  for (int s = 0; s < Count; ++s) sums[s] = wide[s].sum();
  for (; i < v.size(); ++i) {
    for (int s = 0; s < Count; ++s) sums[s] += term(s, i, std::integral_constant<int, 1>{})[0];
  }
  for (int s = 0; s < Count; ++s) out[s] = sums[s];
}

// Σ values[k] v[places[k]]
EIGEN_ALWAYS_INLINE double sparse_dot(const std::int32_t* places, const double* values, Index size,
                                      const double* v) {
  simd::Pack<2> low = simd::Pack<2>::Zero();
  simd::Pack<2> high = low;
  Index k = 0;
  for (; k + 4 <= size; k += 4) {
    low += simd::at<2>(values + k) * simd::Pack<2>(v[places[k]], v[places[k + 1]]);
    high += simd::at<2>(values + k + 2) * simd::Pack<2>(v[places[k + 2]], v[places[k + 3]]);
  }
  double sum = (low + high).sum();
  for (; k < size; ++k) sum += values[k] * v[places[k]];
  return sum;
}

// v[places[k]] += factor values[k]. The places differ, so four are read before any is written.
EIGEN_ALWAYS_INLINE void sparse_add(const std::int32_t* places, const double* values, Index size,
                                    double factor, double* v) {
  Index k = 0;
  for (; k + 4 <= size; k += 4) {
    std::array<double, 4> sums{};
    for (int l = 0; l < 4; ++l) sums[l] = v[places[k + l]] + factor * values[k + l];
    for (int l = 0; l < 4; ++l) v[places[k + l]] = sums[l];
  }
  for (; k < size; ++k) v[places[k]] += factor * values[k];
}

// out += Σ factors[l] * line(l) over the l in [begin, end) whose factor is not zero.
// line(l) is an Eigen array expression as long as `out`.
template <class Line>
void add_lines(const Line& line, const double* factors, Index begin, Index end, VectorRef out) {
  std::array<Index, kStreams> held{};
  int count = 0;
  for (Index l = begin; l < end; ++l) {
    if (factors[l] == 0) continue;
    held[count++] = l;
    if (count < kStreams) continue;
    const auto term = [&](int s) { return factors[held[s]] * line(held[s]); };
    out.array() += (term(0) + term(1)) + (term(2) + term(3));
    count = 0;
  }
  for (int s = 0; s < count; ++s) out.array() += factors[held[s]] * line(held[s]);
}

}  // namespace admm
