// The independent parts of a program: rows and variables that no chain of entries links are in
// different parts, and lend each other no size.
#pragma once

#include <algorithm>

#include "qp/matrix.hpp"

namespace admm {

struct Parts {
  // Each range of `tied` rows is in one part.
  void find(const MatrixView& p, const MatrixView& a, const std::vector<Range>& tied = {});

  [[nodiscard]] Index of_row(Index i) const { return of[i]; }
  [[nodiscard]] Index of_col(Index j) const { return of[rows + j]; }

  // The largest |entry| in each part, of a vector over the rows or over the variables.
  void largest_by_row(const double* v, Vector& out) const { largest(0, rows, v, out); }
  void largest_by_col(const double* v, Vector& out) const { largest(rows, length(of), v, out); }

  Index count = 0, rows = 0;
  Indices of;  // the rows first

 private:
  void largest(Index begin, Index end, const double* v, Vector& out) const;

  Indices parent_;
};

// The largest entries of a program's matrices, and the parts that those link.
struct EntrySizes {
  void find(const MatrixView& p_view, const MatrixView& a_view,
            const std::vector<Range>& tied = {});

  Vector a_rows, a_cols, p_cols;
  double a = 0, p = 0;
  Parts parts;
};

// Whether the terms of Px are so large that a point's dual residual could be the slope of a ray.
// Either x has run far along a flat direction, so that they cancel in xᵀPx. Or the origin is far,
// so that they cancel with q and dwarf the multipliers' pull.
class SlopeScreen {
 public:
  struct Columns {
    ConstVectorRef x, curved, terms;  // x, Px and |P||x|
    ConstVectorRef pulled, residual;  // Aᵀy with the bounds' multipliers, and Px + q + that
  };

  void reserve(const Parts& parts) { sums_.reserve(parts.count); }
  // No residual below `exact` times its column's terms is suspect.
  bool suspects(const EntrySizes& sizes, const double* q, const Columns& at, double exact = 1e-14);

 private:
  struct Sums {
    double terms = 0, square = 0, pull = 0;
  };
  std::vector<Sums> sums_;
};

// Each part's median of the nonzero sizes that for_sizes(put) lists by put(part, size), or zero.
template <class ForSizes>
Vector medians(Index parts, const ForSizes& for_sizes) {
  Indices ends(parts + 1, 0);
  for_sizes([&](Index part, double size) { ends[part + 1] += size > 0; });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<double> sizes(ends.back());
  for_sizes([&](Index part, double size) {
    if (size > 0) sizes[ends[part]++] = size;
  });
  Vector out = Vector::Zero(parts);
  for (Index k = 0, begin = 0; k < parts; begin = ends[k++]) {
    if (begin == ends[k]) continue;
    const auto middle = sizes.begin() + (begin + ends[k] - 1) / 2;
    std::nth_element(sizes.begin() + begin, middle, sizes.begin() + ends[k]);
    out[k] = *middle;
  }
  return out;
}

}  // namespace admm
