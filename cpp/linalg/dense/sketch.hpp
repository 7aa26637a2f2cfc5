// A copy of a matrix's lines in bfloat16, the upper half of a float.
//
// A pass over it moves a quarter of the bytes, in single-precision arithmetic. That is enough to
// rank columns, and proves nothing.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "linalg/dense/stored_lines.hpp"
#include "runtime/context.hpp"

namespace admm {

class Sketch {
 public:
  Sketch(Index lines, Index length);

  // Rounds a line, as stored_lines.hpp defines one.
  template <class Line>
  void store(Index k, const Line line) {
    char* out = bytes(k);
    for (Index i = 0, last = length_ - kChunk; i <= last; i += kChunk, out += kChunkBytes) {
      round_chunk(line, i, out);
    }
    store_end(k, line);
  }

  // For a caller that rounds the whole chunks itself. A last one overlaps the one before it.
  template <class Line>
  void store_end(Index k, const Line& line) {
    if (length_ % kChunk == 0) return;
    round_chunk(line, length_ - kChunk, bytes(k + 1) - kChunkBytes);
  }

  // out[k] = <line k, v>
  void dot_each(const ConstVectorRef& v, VectorRef out, Context& context);

  // out = Σ v[k] line k
  void combine(const ConstVectorRef& v, VectorRef out, Context& context);

  [[nodiscard]] double pass_work() const {
    return kEntryWork * static_cast<double>(lines_ * length_);
  }

  // Word l of a chunk holds its entry l in the lower half, and its entry kHalf + l in the upper.
  // A line must have at least one whole chunk.
  static constexpr int kHalf = 8;
  static constexpr int kChunk = 2 * kHalf;
  static constexpr Index kChunkBytes = Index{2} * kChunk;

  template <class Line>
  static EIGEN_ALWAYS_INLINE void round_chunk(const Line& line, Index first, char* out) {
#ifdef EIGEN_VECTORIZE_AVX2
    const __m256i words = _mm256_blend_epi16(_mm256_srli_epi32(round_half(line, first), 16),
                                             round_half(line, first + kHalf), 0xAA);
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), words);
#else
    const auto rounded = [&](Index l) {
      const auto single = static_cast<float>(line(first + l, kOneEntry)[0]);
      std::uint32_t bits = 0;
      std::memcpy(&bits, &single, sizeof bits);
      return bits + kRounding;
    };
    std::array<std::uint32_t, kHalf> words{};
    for (int l = 0; l < kHalf; ++l) words[l] = rounded(l) >> 16 | (rounded(kHalf + l) & kUpper);
    std::memcpy(out, words.data(), sizeof words);
#endif
  }

  [[nodiscard]] char* bytes(Index k) { return first_ + k * chunks_ * kChunkBytes; }

 private:
  static constexpr double kEntryWork = 0.25;
  static constexpr std::uint32_t kRounding = 0x8000, kUpper = 0xFFFF0000;

#ifdef EIGEN_VECTORIZE_AVX2
  template <class Line>
  static EIGEN_ALWAYS_INLINE __m256i round_half(const Line& line, Index first) {
    const simd::Pack<4> low = line(first, Wide<4>{});
    const simd::Pack<4> high = line(first + 4, Wide<4>{});
    const __m256 singles = _mm256_set_m128(_mm256_cvtpd_ps(_mm256_loadu_pd(high.data())),
                                           _mm256_cvtpd_ps(_mm256_loadu_pd(low.data())));
    return _mm256_add_epi32(_mm256_castps_si256(singles), _mm256_set1_epi32(kRounding));
  }
#endif

  Index lines_, length_, chunks_;
  Matrix storage_;
  char* first_ = nullptr;    // the first cache line of the storage
  Eigen::VectorXf singles_;  // a vector as long as a line, in the order of the chunks
};

}  // namespace admm
