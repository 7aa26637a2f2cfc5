// Large allocations.
#pragma once

#include <new>
#include <string>

#include "runtime/types.hpp"

namespace admm {

class OutOfMemory : public std::bad_alloc {
 public:
  OutOfMemory(const char* purpose, double bytes);
  [[nodiscard]] const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;
};

// Calls job(). If an allocation fails, the error says what was asked for.
template <class Job>
void allocate(const char* purpose, double bytes, const Job& job) {
  try {
    job();
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(purpose, bytes);
  }
}

// Gives `matrix` at least `size` rows and columns, and keeps its leading block of order `used`.
void grow_square(Matrix& matrix, Index size, Index used);

// For a matrix that is still untouched. Touching a large one page by page can cost as much as
// factorising it.
void ask_for_huge_pages(Matrix& matrix);

}  // namespace admm
