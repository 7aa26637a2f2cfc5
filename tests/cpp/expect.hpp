// The whole test framework.
#pragma once

#include <cstdio>
#include <exception>

namespace admm::test {

inline int failures = 0;

inline void expect(bool condition, const char* claim) {
  if (condition) return;
  ++failures;
  std::fprintf(stderr, "failed: %s\n", claim);
}

// Runs the tests, and returns the program's exit code.
template <class... Tests>
int run(const Tests&... tests) noexcept {
  try {
    (tests(), ...);
  } catch (const std::exception& error) {
    expect(false, error.what());
  }
  return failures == 0 ? 0 : 1;
}

}  // namespace admm::test
