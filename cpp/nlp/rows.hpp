// A matrix that is built row by row. Jacobians and Hessians are held so, however they were given.
#pragma once

#include <cstdint>

#include "linalg/dense/design.hpp"

namespace admm::nlp {

// The largest size of an entry, or zero if there is none. NaN spreads.
template <class Entries>
double size_of(const Entries& v) {
  return v.size() > 0 ? v.array().abs().template maxCoeff<Eigen::PropagateNaN>() : 0.0;
}

// Within a row, the columns rise.
struct Rows {
  explicit Rows(Index columns = 0) : cols(columns) {}

  [[nodiscard]] Index rows() const { return length(starts) - 1; }
  [[nodiscard]] Index entries() const { return length(values); }

  void push(Index column, double value) {
    columns.push_back(static_cast<std::int32_t>(column));
    values.push_back(value);
  }
  void end_row() { starts.push_back(entries()); }
  void reserve(Index rows, Index entries);
  void append(const Rows& below);
  void append(const DenseView& below);  // without its zeros

  // Calls visit(column, value) for each entry of row i.
  template <class Visit>
  void for_row(Index i, const Visit& visit) const {
    for (Index k = starts[i], end = starts[i + 1]; k < end; ++k) visit(columns[k], values[k]);
  }

  [[nodiscard]] Vector times(const ConstVectorRef& v) const;
  [[nodiscard]] Vector adjoint(const ConstVectorRef& y) const;
  [[nodiscard]] Vector absolute_times(const ConstVectorRef& v) const;    // |M| |v|
  [[nodiscard]] Vector absolute_adjoint(const ConstVectorRef& y) const;  // |M|ᵀ |y|
  [[nodiscard]] Vector squares_times(const ConstVectorRef& v) const;     // each entry squared
  [[nodiscard]] Vector row_sizes() const;                                // the largest entries
  [[nodiscard]] Vector diagonal() const;
  [[nodiscard]] double largest() const;
  [[nodiscard]] Rows transposed() const;

  Index cols;
  Indices starts{0};
  std::vector<std::int32_t> columns;
  std::vector<double> values;
};

// The pattern of the sum holds both patterns, whatever the values are.
Rows weighted_sum(double a, const Rows& first, double b, const Rows& second);

inline Rows symmetrised(const Rows& m) { return weighted_sum(0.5, m, 0.5, m.transposed()); }

DenseView view_of(const Matrix& matrix);

}  // namespace admm::nlp
