#include "conic/problem.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "qp/parts.hpp"

namespace admm {
namespace {

constexpr double kStaleScale = 8;  // a part keeps its scale until its data has moved this far

// The matrix whose entries for_entries(put) lists, by put(row, column, value) with rising rows.
template <class ForEntries>
CompactMatrix compact(Index rows, Index cols, const ForEntries& for_entries) {
  CompactMatrix out(rows, cols);
  std::vector<int> next(cols + 1, 0);
  for_entries([&](Index /*i*/, Index j, double /*value*/) { ++next[j + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::copy(next.begin(), next.end(), out.outerIndexPtr());
  out.resizeNonZeros(next.back());
  for_entries([&](Index i, Index j, double value) {
    out.innerIndexPtr()[next[j]] = static_cast<int>(i);
    out.valuePtr()[next[j]++] = value;
  });
  return out;
}

template <class Term>
void scatter(const CompactMatrix& matrix, const double* x, double* out, const Term& term) {
  const int *starts = matrix.outerIndexPtr(), *rows = matrix.innerIndexPtr();
  const double* values = matrix.valuePtr();
  if (matrix.nonZeros() == 0) return;
  for (Index j = 0; j < matrix.cols(); ++j) {
    const double own = x[j];
    for (int k = starts[j]; k < starts[j + 1]; ++k) out[rows[k]] += term(values[k], own);
  }
}

template <class Term>
void collect(const CompactMatrix& matrix, const double* y, double* out, double factor,
             const Term& term) {
  const int *starts = matrix.outerIndexPtr(), *rows = matrix.innerIndexPtr();
  const double* values = matrix.valuePtr();
  if (matrix.nonZeros() == 0) return;
  for (Index j = 0; j < matrix.cols(); ++j) {
    const auto at = [&](int k) { return term(values[k], y[rows[k]]); };
    double sum = 0;
    int k = starts[j];
    for (; k + 4 <= starts[j + 1]; k += 4) sum += (at(k) + at(k + 1)) + (at(k + 2) + at(k + 3));
    for (; k < starts[j + 1]; ++k) sum += at(k);
    out[j] += factor * sum;
  }
}

}  // namespace

void add_image(const CompactMatrix& matrix, const double* x, double* out, double factor) {
  scatter(matrix, x, out, [factor](double entry, double own) { return entry * (factor * own); });
}

void add_adjoint(const CompactMatrix& matrix, const double* y, double* out, double factor) {
  collect(matrix, y, out, factor, [](double entry, double own) { return entry * own; });
}

void add_image_terms(const CompactMatrix& matrix, const double* x, double* out) {
  scatter(matrix, x, out, [](double entry, double own) { return std::abs(entry * own); });
}

void add_adjoint_terms(const CompactMatrix& matrix, const double* y, double* out) {
  collect(matrix, y, out, 1, [](double entry, double own) { return std::abs(entry * own); });
}

void ConicProblem::set_matrices(const Operator& user_p, const Operator& user_a,
                                const ConstVectorRef& user_q, const ConeSizes& cone_sizes,
                                bool geometric, Context& context) {
  const Index cols = user_q.size(), rows = user_a.rows();
  sizes = cone_sizes;
  curved = sizes.curved();
  require(user_p.rows() == cols && user_p.cols() == cols && user_a.cols() == cols,
          "the matrices do not fit q");
  require(rows == (curved.empty() ? sizes.zero + sizes.nonnegative : curved.back().end),
          "the cones do not fit the rows");
  upper = saddle_point_matrix(user_p, user_a);
  require(upper.nonZeros() < std::numeric_limits<int>::max() / 2,
          "a cone program may have at most 2^30 entries");
  const double pass = kFreshWork * static_cast<double>(upper.nonZeros());
  context.spend(pass);
  scaling_ = equilibrate(upper, user_q,
                         geometric ? geometric_scaling(upper, user_q, context) : Vector::Ones(cols),
                         curved, context);
  line_sizes_ = line_sizes(upper, cols);
  Parts found;
  found.find(MatrixView::of(user_p), MatrixView::of(user_a), curved);
  parts.assign(found.count, Part{});
  part_of = std::move(found.of);
  context.spend(pass);
  a = compact(rows, cols, [&](const auto& put) {
    for (Index i = 0; i < rows; ++i) {
      for (SparseMatrix::InnerIterator entry(upper, cols + i); entry.row() < cols; ++entry)
        put(i, entry.row(), entry.value());
    }
  });
  layout = ConeLayout(sizes, upper, a, context);
}

bool ConicProblem::rescale_parts() {
  const Index count = length(parts);
  const auto by_column = [&](const Vector& v) {
    return medians(count, [&](const auto& put) {
      for (Index j = 0; j < n(); ++j) put(col_part(j), std::abs(v[j]));
    });
  };
  const Vector slopes = by_column(q), curvatures = by_column(line_sizes_.p);
  const Vector lengths = medians(count, [&](const auto& put) {
    for (Index i = 0; i < sizes.zero + sizes.nonnegative; ++i) put(row_part(i), std::abs(b[i]));
    for (const Range rows : curved)
      put(row_part(rows.begin), b.segment(rows.begin, rows.size()).cwiseAbs().maxCoeff());
  });
  bool changed = false;
  const auto follow = [&](double& unit, double size) {
    if (size < kStaleScale * unit && unit < kStaleScale * size) return;
    unit = power_of_two(size);
    changed = true;
  };
  for (Index k = 0; k < count; ++k) {
    Part& part = parts[k];
    const double free_length = slopes[k] > 0 && curvatures[k] > 0 ? slopes[k] / curvatures[k] : 1.0;
    follow(part.length, lengths[k] > 0 ? lengths[k] : free_length);
    const double slope = std::max(slopes[k], curvatures[k] * part.length);
    follow(part.cost, slope == 0 ? 1.0 : slope * part.length);
  }
  return changed;
}

bool ConicProblem::set_vectors(const ConstVectorRef& user_q, const ConstVectorRef& user_b) {
  require(user_q.size() == n() && user_b.size() == m(), "the vectors do not fit the matrices");
  q = scaling_.cost * scaling_.cols.cwiseProduct(user_q);
  b = scaling_.rows.cwiseProduct(user_b);
  for (Index i = 0; i < sizes.zero + sizes.nonnegative; ++i) {
    if (line_sizes_.a_rows[i] == 0 && std::abs(b[i]) < kEmptyRowSlack) b[i] = 0;
  }
  const bool changed = rescale_parts();
  for (Vector* v : {&x_unit, &slope_unit}) v->resize(n());
  for (Vector* v : {&s_unit, &y_unit}) v->resize(m());
  for (Index j = 0; j < n(); ++j) {
    const Part& part = parts[col_part(j)];
    q[j] *= part.length / part.cost;
    x_unit[j] = part.length * scaling_.cols[j];
    slope_unit[j] = part.cost / scaling_.cost / x_unit[j];
  }
  for (Index i = 0; i < m(); ++i) {
    const Part& part = parts[row_part(i)];
    b[i] /= part.length;
    s_unit[i] = part.length / scaling_.rows[i];
    y_unit[i] = part.cost / scaling_.cost / s_unit[i];
  }
  if (!changed && p.cols() == n() && p.nonZeros() > 0) return false;
  p = compact(n(), n(), [&](const auto& put) {
    for (Index j = 0; j < n(); ++j) {
      const Part& part = parts[col_part(j)];
      for (SparseMatrix::InnerIterator entry(upper, j); entry; ++entry) {
        if (entry.value() == 0) continue;
        const double value = entry.value() * (part.length / part.cost * part.length);
        put(entry.row(), j, value);
        if (entry.row() != j) put(j, entry.row(), value);
      }
    }
  });
  return p.nonZeros() > 0;
}

void ConicProblem::make_system(double bytes, Context& context) {
  SparseMatrix matrix = upper;
  for (Index j = 0; j < n(); ++j) {
    const Part& part = parts[col_part(j)];
    for (SparseMatrix::InnerIterator entry(matrix, j); entry; ++entry)
      entry.valueRef() *= part.length / part.cost * part.length;
  }
  system.set_matrix(matrix, n(), bytes, false, context);
}

void ConicProblem::project(const ConstVectorRef& v, Vector& z, Context& context) {
  const Index linear = sizes.zero + sizes.nonnegative, rest = m() - linear;
  z.head(linear) = b.head(linear).cwiseMin(v.head(linear));  // b - (b - v) would round
  z.head(sizes.zero) = b.head(sizes.zero);
  z.segment(linear, rest) = b.tail(rest) - v.segment(linear, rest);
  for (const ConePtr& cone : layout.cones) {
    if (cone->form == Cone::kDiagonal) continue;
    cone->project(&z[cone->first], context);
    if (cone->form != Cone::kImplicit) context.spend(cone->projection_work());
  }
  z.segment(linear, rest) = b.tail(rest) - z.segment(linear, rest);
  z.tail(n()) = v.tail(n());
}

double ConicProblem::product_work() const {
  return kSparseEntryWork * static_cast<double>(a.nonZeros() + p.nonZeros() + n()) +
         static_cast<double>(m());
}

}  // namespace admm
