// A sparse panel's entries by columns, and by rows once they are asked for.
#pragma once

#include <cstdint>

#include "runtime/context.hpp"
#include "runtime/simd.hpp"

namespace admm {

// Of one row or column, in rising order of their places.
struct Entries {
  const std::int32_t* places;
  const double* values;
  Index size;
};

class SparseLayout {
 public:
  explicit SparseLayout(Index rows) : row_count_(rows) {}

  // Borrows a column, or copies its values if they are shifted.
  void add_column(Entries column, double shift);
  void add_ones();

  [[nodiscard]] const std::vector<Entries>& columns() const { return columns_; }
  [[nodiscard]] double entries() const { return entries_; }
  [[nodiscard]] bool has_rows() const { return !rows_.empty(); }
  const std::vector<Entries>& rows(Context& context);

 private:
  Index row_count_;
  double entries_ = 0;
  std::vector<Entries> columns_, rows_;
  std::vector<Vector> copied_values_;
  Eigen::Matrix<std::int32_t, Eigen::Dynamic, 1> every_row_, row_places_;
  Vector row_values_;
};

// out[k] = Σ map(value) in[place × width + k] for each k < width, which is a multiple of 32 bytes.
// With many outputs side by side, each entry is read once and its products fill the registers.
template <class Scalar, class Map>
EIGEN_ALWAYS_INLINE void combine(const Entries& line, const Map& map, const Scalar* in, Index width,
                                 Scalar* out) {
  constexpr int kUnit = 32 / sizeof(Scalar);
  Index first = 0;
  const auto run = [&](auto units) {
    using Pack = Eigen::Array<Scalar, decltype(units)::value * kUnit, 1>;
    for (; first + Pack::SizeAtCompileTime <= width; first += Pack::SizeAtCompileTime) {
      std::array<Eigen::Array<Scalar, kUnit, 1>, decltype(units)::value> sums;
      for (auto& sum : sums) sum.setZero();
      for (Index k = 0; k < line.size; ++k) {
        const auto factor = static_cast<Scalar>(map(line.values[k]));
        const Scalar* source = in + line.places[k] * width + first;
        ADMM_UNROLL(10)
        for (int u = 0; u < decltype(units)::value; ++u)
          sums[u] += factor * Eigen::Array<Scalar, kUnit, 1>::Map(source + Index{u} * kUnit);
      }
      for (int u = 0; u < decltype(units)::value; ++u)
        Eigen::Array<Scalar, kUnit, 1>::Map(out + first + Index{u} * kUnit) = sums[u];
    }
  };
  run(std::integral_constant<int, 10>{});
  run(std::integral_constant<int, 5>{});
  run(std::integral_constant<int, 2>{});
  run(std::integral_constant<int, 1>{});
}

// Calls body(range) on pieces of these lines, on as many threads as `work` deserves.
template <class Body>
void for_lines(Index count, double work, Context& context, const Body& body) {
  constexpr Index kPiece = 256;
  context.parallel(work, [&](int part, int parts) {
    for (Index begin = part * kPiece; begin < count; begin += parts * kPiece) {
      const Range piece{begin, std::min(begin + kPiece, count)};
      body(piece);
      context.checkpoint(work * static_cast<double>(piece.size()) / static_cast<double>(count));
    }
  });
}

}  // namespace admm
