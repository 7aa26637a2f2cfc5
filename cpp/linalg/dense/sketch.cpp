#include "linalg/dense/sketch.hpp"

#include <algorithm>
#include <limits>

#include "runtime/storage.hpp"

namespace admm {
namespace {

using Singles = Eigen::Array<float, Sketch::kHalf, 1>;

constexpr Index kCacheLineBytes = 64;

struct Chunk {
  Singles low, high;
};

EIGEN_ALWAYS_INLINE Chunk read_chunk(const char* bytes) {
  Chunk chunk;
#ifdef EIGEN_VECTORIZE_AVX2
  const __m256i words = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes));
  _mm256_storeu_ps(chunk.low.data(), _mm256_castsi256_ps(_mm256_slli_epi32(words, 16)));
  _mm256_storeu_ps(chunk.high.data(),
                   _mm256_castsi256_ps(_mm256_blend_epi16(_mm256_setzero_si256(), words, 0xAA)));
#else
  std::array<std::uint32_t, Sketch::kHalf> low{};
  std::array<std::uint32_t, Sketch::kHalf> high{};
  std::memcpy(high.data(), bytes, sizeof high);
  for (int l = 0; l < Sketch::kHalf; ++l) {
    low[l] = high[l] << 16;
    high[l] = high[l] >> 16 << 16;
  }
  std::memcpy(chunk.low.data(), low.data(), sizeof low);
  std::memcpy(chunk.high.data(), high.data(), sizeof high);
#endif
  return chunk;
}

// Of lines that are `run` apart.
template <int Count>
EIGEN_ALWAYS_INLINE void dot_chunks(const char* first, Index run, Index chunks, const float* v,
                                    double scale, double* out) {
  std::array<Singles, Count> low, high;
  for (int s = 0; s < Count; ++s) low[s] = high[s] = Singles::Zero();
  for (Index c = 0; c < chunks; ++c, v += Sketch::kChunk) {
    for (int s = 0; s < Count; ++s) {
      const Chunk chunk = read_chunk(first + (s * run * chunks + c) * Sketch::kChunkBytes);
      low[s] += chunk.low * Singles::Map(v);
      high[s] += chunk.high * Singles::Map(v + Sketch::kHalf);
    }
  }
  for (int s = 0; s < Count; ++s) out[s * run] = scale * (low[s] + high[s]).sum();
}

template <int Count>
EIGEN_ALWAYS_INLINE void add_chunks(const char* first, Index run, Index chunks, Range range,
                                    const double* v, double inverse_scale, float* out) {
  std::array<float, Count> factors{};
  for (int s = 0; s < Count; ++s) factors[s] = static_cast<float>(inverse_scale * v[s * run]);
  for (Index c = range.begin; c < range.end; ++c) {
    float* sums = out + c * Sketch::kChunk;
    Singles low = Singles::Map(sums);
    Singles high = Singles::Map(sums + Sketch::kHalf);
    for (int s = 0; s < Count; ++s) {
      const Chunk chunk = read_chunk(first + (s * run * chunks + c) * Sketch::kChunkBytes);
      low += factors[s] * chunk.low;
      high += factors[s] * chunk.high;
    }
    Singles::Map(sums) = low;
    Singles::Map(sums + Sketch::kHalf) = high;
  }
}

// Dividing by it brings a vector into a float's range.
double scale_of(const ConstVectorRef& v) {
  return std::max(v.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
}

}  // namespace

Sketch::Sketch(Index lines, Index length)
    : lines_(lines),
      length_(length),
      chunks_((length + kChunk - 1) / kChunk),
      storage_((lines * chunks_ * kChunkBytes + kCacheLineBytes) / Index{sizeof(double)}, 1),
      singles_(chunks_ * kChunk) {
  ask_for_huge_pages(storage_);
  const auto address = reinterpret_cast<std::uintptr_t>(storage_.data());
  first_ = reinterpret_cast<char*>(storage_.data()) + (kCacheLineBytes - address % kCacheLineBytes);
}

void Sketch::dot_each(const ConstVectorRef& v, VectorRef out, Context& context) {
  const double scale = scale_of(v);
  const Index rest = length_ % kChunk;
  singles_.tail(kChunk).setZero();  // where the last chunk repeats entries
  singles_.head(length_ - rest) = (v.head(length_ - rest) / scale).cast<float>();
  singles_.tail(rest) = (v.tail(rest) / scale).cast<float>();
  context.parallel(pass_work(), [&](int part, int parts) {
    const Range range = share(lines_, part, parts);
    const Index run = range.size() / kStreams;
    for (Index k = range.begin; k < range.begin + run; ++k) {
      dot_chunks<kStreams>(bytes(k), run, chunks_, singles_.data(), scale, &out[k]);
    }
    for (Index k = range.begin + kStreams * run; k < range.end; ++k) {
      dot_chunks<1>(bytes(k), 0, chunks_, singles_.data(), scale, &out[k]);
    }
  });
  context.checkpoint(pass_work());
}

void Sketch::combine(const ConstVectorRef& v, VectorRef out, Context& context) {
  constexpr Index kLeastChunks = 64;  // of a thread: fewer would share cache lines with the next
  const double scale = scale_of(v);
  singles_.setZero();
  context.parallel(pass_work(), [&](int part, int parts) {
    const int shares = static_cast<int>(std::clamp<Index>(chunks_ / kLeastChunks, 1, parts));
    if (part >= shares) return;
    const Range range = share(chunks_, part, shares);
    const Index run = lines_ / kStreams;
    for (Index k = 0; k < run; ++k) {
      add_chunks<kStreams>(bytes(k), run, chunks_, range, v.data() + k, 1 / scale, singles_.data());
    }
    for (Index k = kStreams * run; k < lines_; ++k) {
      add_chunks<1>(bytes(k), 0, chunks_, range, v.data() + k, 1 / scale, singles_.data());
    }
  });
  const Index rest = length_ % kChunk;
  out.head(length_ - rest) = scale * singles_.head(length_ - rest).cast<double>();
  out.tail(rest) = scale * singles_.tail(rest).cast<double>();
  context.checkpoint(pass_work());
}

}  // namespace admm
