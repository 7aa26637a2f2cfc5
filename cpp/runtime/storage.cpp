#include "runtime/storage.hpp"

#include <algorithm>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace admm {

void ask_for_huge_pages([[maybe_unused]] Matrix& matrix) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  const std::size_t bytes = sizeof(double) * matrix.size();
  if (bytes < 2 * kHugePage) return;
  const std::size_t skip = kHugePage - reinterpret_cast<std::uintptr_t>(matrix.data()) % kHugePage;
  madvise(reinterpret_cast<char*>(matrix.data()) + skip, (bytes - skip) / kHugePage * kHugePage,
          MADV_HUGEPAGE);
#endif
}

OutOfMemory::OutOfMemory(const char* purpose, double bytes)
    : message_(std::string("no memory was left for ") + purpose + " of " +
               std::to_string(static_cast<long long>(bytes / 1e6) + 1) + " MB") {}

void grow_square(Matrix& matrix, Index size, Index used) {
  if (size <= matrix.rows()) return;
  // An odd number of cache lines in a column spreads a row over all cache sets.
  constexpr Index kLine = 8;
  const Index wanted = std::max(size, matrix.rows() + matrix.rows() / 2);
  const Index order = (((wanted + kLine - 1) / kLine) | 1) * kLine;
  Matrix larger;
  allocate("a square matrix", 8 * static_cast<double>(size * size),
           [&] { larger.resize(order, order); });
  ask_for_huge_pages(larger);
  larger.topLeftCorner(used, used) = matrix.topLeftCorner(used, used);
  matrix.swap(larger);
}

}  // namespace admm
