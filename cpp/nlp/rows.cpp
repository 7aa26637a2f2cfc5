#include "nlp/rows.hpp"

#include <cmath>
#include <numeric>

#include "linalg/sparse/absolute_product.hpp"

namespace admm::nlp {
namespace {

template <class Fold>
Vector fold_rows(const Rows& matrix, const Fold& fold) {
  Vector out(matrix.rows());
  for (Index i = 0; i < out.size(); ++i) {
    double total = 0;
    matrix.for_row(i, [&](Index j, double value) { total = fold(total, j, value); });
    out[i] = total;
  }
  return out;
}

auto rows_of(const Rows& matrix) {
  return [&matrix](Index i, const auto& visit) { matrix.for_row(i, visit); };
}

}  // namespace

void Rows::reserve(Index rows, Index entries) {
  starts.reserve(rows + 1);
  columns.reserve(entries);
  values.reserve(entries);
}

void Rows::append(const Rows& below) {
  for (Index i = 1; i <= below.rows(); ++i) starts.push_back(entries() + below.starts[i]);
  columns.insert(columns.end(), below.columns.begin(), below.columns.end());
  values.insert(values.end(), below.values.begin(), below.values.end());
}

void Rows::append(const DenseView& below) {
  for (Index i = 0; i < below.rows; ++i) {
    const double* row = below.data + i * below.row_stride;
    for (Index j = 0; j < below.cols; ++j) {
      if (const double value = row[j * below.col_stride]; value != 0) push(j, value);
    }
    end_row();
  }
}

Vector Rows::times(const ConstVectorRef& v) const {
  return fold_rows(*this, [&](double sum, Index j, double a) { return sum + a * v[j]; });
}

Vector Rows::absolute_times(const ConstVectorRef& v) const {
  Vector out(rows());
  absolute_product(rows_of(*this), v, out);
  return out;
}

Vector Rows::squares_times(const ConstVectorRef& v) const {
  return fold_rows(*this, [&](double sum, Index j, double a) { return sum + a * a * v[j]; });
}

Vector Rows::row_sizes() const {
  return fold_rows(*this, [](double top, Index, double a) { return std::max(top, std::abs(a)); });
}

Vector Rows::adjoint(const ConstVectorRef& y) const {
  Vector out = Vector::Zero(cols);
  for (Index i = 0; i < y.size(); ++i) {
    const double factor = y[i];
    if (factor != 0) for_row(i, [&](Index j, double value) { out[j] += factor * value; });
  }
  return out;
}

Vector Rows::absolute_adjoint(const ConstVectorRef& y) const {
  Vector out = Vector::Zero(cols);
  add_absolute_adjoint(rows_of(*this), y, out);
  return out;
}

Vector Rows::diagonal() const {
  Vector out = Vector::Zero(rows());
  for (Index i = 0; i < rows(); ++i) {
    for_row(i, [&](Index j, double value) { out[i] += i == j ? value : 0.0; });
  }
  return out;
}

double Rows::largest() const { return size_of(Vector::Map(values.data(), entries())); }

Rows Rows::transposed() const {
  Rows out(rows());
  out.starts.assign(cols + 2, 0);
  for (const Index j : columns) ++out.starts[j + 2];
  std::partial_sum(out.starts.begin(), out.starts.end(), out.starts.begin());
  out.columns.resize(entries());
  out.values.resize(entries());
  for (Index i = 0; i < rows(); ++i) {
    for_row(i, [&](Index j, double value) {
      const Index slot = out.starts[j + 1]++;
      out.columns[slot] = static_cast<std::int32_t>(i);
      out.values[slot] = value;
    });
  }
  out.starts.pop_back();
  return out;
}

Rows weighted_sum(double a, const Rows& first, double b, const Rows& second) {
  if (first.starts == second.starts && first.columns == second.columns) {
    Rows out = first;
    for (Index k = 0; k < out.entries(); ++k)
      out.values[k] = a * out.values[k] + b * second.values[k];
    return out;
  }
  Rows out(first.cols);
  out.starts.resize(first.starts.size());
  out.columns.resize(first.entries() + second.entries());
  out.values.resize(out.columns.size());
  Index count = 0;
  const auto put = [&](std::int32_t column, double value) {
    out.columns[count] = column;
    out.values[count++] = value;
  };
  for (Index i = 0; i < first.rows(); ++i) {
    Index k = second.starts[i];
    const Index end = second.starts[i + 1];
    first.for_row(i, [&](std::int32_t j, double value) {
      for (; k < end && second.columns[k] < j; ++k) put(second.columns[k], b * second.values[k]);
      const bool shared = k < end && second.columns[k] == j;
      put(j, a * value + (shared ? b * second.values[k++] : 0.0));
    });
    for (; k < end; ++k) put(second.columns[k], b * second.values[k]);
    out.starts[i + 1] = count;
  }
  out.columns.resize(count);
  out.values.resize(count);
  return out;
}

DenseView view_of(const Matrix& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols(), 1, matrix.rows()};
}

}  // namespace admm::nlp
