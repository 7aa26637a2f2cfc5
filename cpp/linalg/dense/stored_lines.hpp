// Double-precision kernels on the rows or columns of a matrix of doubles, floats or bytes.
//
// A line is a callable: line(i, width) is a pack of its entries from i on, where width is a
// std::integral_constant.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "runtime/streams.hpp"

namespace admm {

template <int Width>
using Wide = std::integral_constant<int, Width>;

constexpr Wide<simd::kLanes> kRegister;
constexpr Wide<1> kOneEntry;

#ifdef EIGEN_VECTORIZE_AVX2
EIGEN_ALWAYS_INLINE __m256d widen(const float* entries, Wide<4> /*width*/) {
  return _mm256_cvtps_pd(_mm_loadu_ps(entries));
}
EIGEN_ALWAYS_INLINE __m256d widen(const std::int8_t* entries, Wide<4> /*width*/) {
  std::int32_t bytes = 0;
  std::memcpy(&bytes, entries, sizeof bytes);
  return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128(bytes)));
}
#endif
#ifdef EIGEN_VECTORIZE_AVX512
EIGEN_ALWAYS_INLINE __m512d widen(const float* entries, Wide<8> /*width*/) {
  return _mm512_cvtps_pd(_mm256_loadu_ps(entries));
}
EIGEN_ALWAYS_INLINE __m512d widen(const std::int8_t* entries, Wide<8> /*width*/) {
  const __m128i bytes = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(entries));
  return _mm512_cvtepi32_pd(_mm256_cvtepi8_epi32(bytes));
}
#endif

// A pack is at most one register: GCC copies larger ones through memory.
template <int Width, class Entry>
EIGEN_ALWAYS_INLINE auto widened(const Entry* entries) {
  static_assert(Width <= simd::kLanes);
  if constexpr (std::is_same_v<Entry, double>) {
    return simd::at<Width>(entries);
#ifdef EIGEN_VECTORIZE_AVX2
  } else if constexpr (Width > 1) {
    simd::Pack<Width> out;
    Eigen::internal::pstoreu(out.data(), widen(entries, Wide<Width>{}));
    return out;
#endif
  } else {
    return Eigen::Array<Entry, Width, 1>::Map(entries).template cast<double>().eval();
  }
}

// A contiguous column less its mean.
template <class Entry>
struct CentredColumn {
  const Entry* data;
  double mean;

  template <int Width>
  EIGEN_ALWAYS_INLINE simd::Pack<Width> operator()(Index i, Wide<Width> /*width*/) const {
    return widened<Width>(data + i) - mean;
  }
};

// A contiguous row less the columns' means.
template <class Entry>
struct CentredRow {
  const Entry* data;
  const double* means;

  template <int Width>
  EIGEN_ALWAYS_INLINE simd::Pack<Width> operator()(Index j, Wide<Width> /*width*/) const {
    return widened<Width>(data + j) - simd::at<Width>(means + j);
  }
};

// Entries as they are stored.
template <class Entry>
struct PlainLine {
  const Entry* data;

  template <int Width>
  EIGEN_ALWAYS_INLINE auto operator()(Index i, Wide<Width> /*width*/) const {
    return widened<Width>(data + i);
  }
};
using VectorLine = PlainLine<double>;

struct UnitLine {
  template <int Width>
  EIGEN_ALWAYS_INLINE auto operator()(Index /*i*/, Wide<Width> /*width*/) const {
    return simd::Pack<Width>::Ones();
  }
};

// Σ lines[s][i] scale[i] v[i], for each s
template <class Line, std::size_t Count, class Scale>
EIGEN_ALWAYS_INLINE std::array<double, Count> dot_together(const std::array<Line, Count> lines,
                                                           const Scale scale, const double* v,
                                                           Index size) {
  constexpr int kChains = Count == 1 ? 4 : 2;  // for each line: they hide the latency of an FMA
  std::array<std::array<simd::Pack<>, kChains>, Count> wide;
  ADMM_UNROLL(4)
  for (auto& chains : wide) {
    for (auto& sum : chains) sum.setZero();
  }
  Index i = 0;
  for (; i + Index{kChains} * simd::kLanes <= size; i += Index{kChains} * simd::kLanes) {
    ADMM_UNROLL(4)
    for (Index c = 0; c < kChains; ++c) {
      const Index k = i + c * simd::kLanes;
      const simd::Pack<> factor = scale(k, kRegister) * simd::at(v + k);
      for (std::size_t s = 0; s < Count; ++s) wide[s][c] += lines[s](k, kRegister) * factor;
    }
  }
  std::array<double, Count> sums{};
  ADMM_UNROLL(4)
  for (std::size_t s = 0; s < Count; ++s) {
    for (int c = 1; c < kChains; ++c) wide[s][0] += wide[s][c];
    sums[s] = wide[s][0].sum();
  }
  for (; i < size; ++i) {
    const double factor = scale(i, kOneEntry)[0] * v[i];
    for (std::size_t s = 0; s < Count; ++s) sums[s] += lines[s](i, kOneEntry)[0] * factor;
  }
  return sums;
}

// out[i] += scale[i] Σ factors[s] lines[s][i]
template <class Line, std::size_t Count, class Scale>
EIGEN_ALWAYS_INLINE void add_together(const std::array<Line, Count> lines,
                                      const std::array<double, Count> factors, const Scale scale,
                                      double* out, Index size) {
  Index i = 0;
  ADMM_UNROLL(2)
  for (; i <= size - simd::kLanes; i += simd::kLanes) {
    simd::Pack<> sum = factors[0] * lines[0](i, kRegister);
    for (std::size_t s = 1; s < Count; ++s) sum += factors[s] * lines[s](i, kRegister);
    simd::at(out + i) += scale(i, kRegister) * sum;
  }
  for (; i < size; ++i) {
    double sum = 0;
    for (std::size_t s = 0; s < Count; ++s) sum += factors[s] * lines[s](i, kOneEntry)[0];
    out[i] += scale(i, kOneEntry)[0] * sum;
  }
}

// Calls take(k, Σ line_at(k)[i] scale[i] v[i]) for each k of the range. Each stream takes a run of
// lines, so that it reads memory without a break.
template <class LineAt, class Scale, class Take>
void dot_each(Range range, const LineAt& line_at, const Scale& scale, const ConstVectorRef& v,
              const Take& take) {
  const Index run = range.size() / kStreams;
  for (Index k = range.begin; k < range.begin + run; ++k) {
    const std::array lines{line_at(k), line_at(k + run), line_at(k + 2 * run),
                           line_at(k + 3 * run)};
    const auto sums = dot_together(lines, scale, v.data(), v.size());
    for (int s = 0; s < kStreams; ++s) take(k + s * run, sums[s]);
  }
  for (Index k = range.begin + kStreams * run; k < range.end; ++k) {
    take(k, dot_together(std::array{line_at(k)}, scale, v.data(), v.size())[0]);
  }
}

// out[i] += scale[i] Σ factors[k] line_at(k)[i], over the k of the range whose factor is not zero.
template <class LineAt, class Scale>
void add_each(Range range, const LineAt& line_at, const double* factors, const Scale& scale,
              VectorRef out) {
  std::array<decltype(line_at(0)), kStreams> lines{};
  std::array<double, kStreams> held{};
  int count = 0;
  for (Index k = range.begin; k < range.end; ++k) {
    if (factors[k] == 0) continue;
    lines[count] = line_at(k);
    held[count++] = factors[k];
    if (count < kStreams) continue;
    add_together(lines, held, scale, out.data(), out.size());
    count = 0;
  }
  for (int s = 0; s < count; ++s) {
    add_together(std::array{lines[s]}, std::array{held[s]}, scale, out.data(), out.size());
  }
}

}  // namespace admm
