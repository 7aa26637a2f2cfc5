// Register-sized arrays for the few kernels that Eigen's expressions cannot state.
#pragma once

#include <type_traits>

#include "runtime/types.hpp"

#ifdef __GNUC__
#define ADMM_UNROLL(count) _Pragma(EIGEN_MAKESTRING(GCC unroll count))
#else
#define ADMM_UNROLL(count)
#endif

namespace admm::simd {

// Doubles in a kernel's basic unit: one AVX register, or two of SSE2 or NEON.
#ifdef EIGEN_VECTORIZE_AVX512
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

template <int Width = kLanes>
using Pack = Eigen::Array<double, Width, 1>;

template <int Width = kLanes>
EIGEN_ALWAYS_INLINE Eigen::Map<const Pack<Width>> at(const double* address) {
  return Eigen::Map<const Pack<Width>>(address);
}

template <int Width = kLanes>
EIGEN_ALWAYS_INLINE Eigen::Map<Pack<Width>> at(double* address) {
  return Eigen::Map<Pack<Width>>(address);
}

// A hint, so the address may lie past the end of an array.
EIGEN_ALWAYS_INLINE void prefetch([[maybe_unused]] const double* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// Covers [0, count) with calls body(start, width), where width is a compile-time constant.
template <class Body>
EIGEN_ALWAYS_INLINE void for_packs(Index count, const Body& body) {
  constexpr int kWide = 4 * kLanes;  // four independent chains hide the latency of an FMA
  Index i = 0;
  for (; i + kWide <= count; i += kWide) body(i, std::integral_constant<int, kWide>{});
  for (; i + kLanes <= count; i += kLanes) body(i, std::integral_constant<int, kLanes>{});
  for (; i < count; ++i) body(i, std::integral_constant<int, 1>{});
}

}  // namespace admm::simd
