#include "qp/dense/problem.hpp"

#include <cmath>

namespace admm {

void copy_rows(const DenseView& from, Matrix& to) {
  to.resize(padded::size(from.cols), from.rows);
  const Index last = to.rows() - simd::kLanes;
  simd::Pack<> inside;
  for (Index k = 0; k < simd::kLanes; ++k) inside[k] = last + k < from.cols ? 1.0 : 0.0;
  for (Index i = 0; i < from.rows; ++i) {
    const double* row = from.data + i * from.row_stride;
    double* own = &to(0, i);
    if (from.col_stride == 1 && i + 1 < from.rows && from.row_stride == from.cols &&
        2 * from.cols >= to.rows()) {
      padded::scale(to.rows(), 1.0, row, own);  // reads on into the next row
      simd::at(own + last) *= inside;
    } else {
      simd::at(own + last).setZero();
      for (Index j = 0; j < from.cols; ++j) own[j] = row[j * from.col_stride];
    }
  }
}

bool symmetrise(Matrix& matrix) {
  constexpr double kAsymmetry = 1e-24;  // squared
  for (Index i = 0; i < matrix.cols(); ++i) {
    for (Index j = 0; j < i; ++j) {
      double& one = matrix(j, i);
      double& other = matrix(i, j);
      if (one == other) continue;
      const double difference = one - other;
      const double apart = difference / matrix(i, i) * (difference / matrix(j, j));
      if (!(apart <= kAsymmetry) || one == 0 || other == 0) return false;
      one = other = (one + other) / 2;
    }
  }
  return std::isfinite(matrix.sum());
}

DenseQp::DenseQp(Index cols, Index rows)
    : n(cols),
      m(rows),
      width(padded::size(cols)),
      q(Vector::Zero(width)),
      lower(limits()),
      upper(limits()),
      singles(limits()) {
  for (Index j = 0; j < n; ++j) singles[m + j] = {j, 1.0};
  full_rows.reserve(m);
  single_rows.reserve(m);
}

void DenseQp::set_rows(const DenseView& matrix) {
  require(matrix.rows == m && matrix.cols == n, "A has the wrong shape");
  copy_rows(matrix, a);
  full_rows.clear();
  single_rows.clear();
  const auto nonzero = [](double value) { return value != 0; };
  for (Index i = 0; i < m; ++i) {
    const double* row = &a(0, i);
    const double* first = std::find_if(row, row + n - 1, nonzero);
    const bool full = std::any_of(first + 1, row + n, nonzero);
    singles[i] = full ? Single{} : Single{first - row, *first};
    (full ? full_rows : single_rows).push_back(i);
  }
}

void DenseQp::multiply(const Vector& x, Vector& image) const {
  padded::dots(
      length(full_rows), width, [&](Index k) { return &a(0, full_rows[k]); }, x.data(),
      [&](Index k, double sum) { image[full_rows[k]] = sum; });
  for (const Index i : single_rows) image[i] = singles[i].value * x[singles[i].column];
  std::copy_n(x.data(), n, &image[m]);
}

double DenseQp::row_product(Index i, const Vector& x) const {
  const auto [column, value] = singles[i];
  return column < 0 ? padded::dot(width, &a(0, i), x.data()) : value * x[column];
}

double DenseQp::row_terms(Index i, const Vector& x) const {
  const auto [column, value] = singles[i];
  return column < 0 ? padded::absolute_dot(width, &a(0, i), x.data()) : std::abs(value * x[column]);
}

void DenseQp::add_row(Index i, double factor, Vector& out) const {
  if (const auto [column, value] = singles[i]; column >= 0) {
    out[column] += factor * value;
  } else {
    padded::add(width, factor, &a(0, i), out.data());
  }
}

void DenseQp::add_curvature(const Vector& x, Vector& out) const {
  if (diagonal) {
    for (Index j = 0; j < n; ++j) out[j] += p(j, j) * x[j];
  } else {
    padded::combine(n, width, padded::rows_of(p), x.data(), out.data());
  }
}

double DenseQp::product_work() const {
  return static_cast<double>(length(full_rows) * width + 4 * limits());
}

}  // namespace admm
