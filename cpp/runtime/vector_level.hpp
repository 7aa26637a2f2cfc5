// Which vector instructions this CPU has. The build runs this header too, so it stands alone.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace admm {

// "avx512", "avx2" or "baseline". The operating system must save the registers as well.
inline const char* best_vector_level() {
#if defined(_MSC_VER) && defined(_M_X64)
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto has = [](auto bits, unsigned wanted) { return (bits & wanted) == wanted; };
  if (!has(basic[2], 0x18001000)) return "baseline";                           // AVX, OSXSAVE, FMA
  if (has(_xgetbv(0), 0xE6) && has(extended[1], 0xD0030000)) return "avx512";  // F, DQ, CD, BW, VL
  if (has(_xgetbv(0), 0x06) && has(extended[1], 0x20)) return "avx2";
#elif defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    return "avx512";
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return "avx2";
#endif
  return "baseline";
}

}  // namespace admm
