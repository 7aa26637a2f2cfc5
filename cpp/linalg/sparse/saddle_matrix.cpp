#include "linalg/sparse/saddle_matrix.hpp"

#include <optional>
#include <random>

#include "linalg/dense/cholesky.hpp"
#include "linalg/iterative/conjugate_gradient.hpp"
#include "linalg/sparse/ldl.hpp"

namespace admm {
namespace {

// The lines of a matrix: the columns of a sparse one, or the rows of a dense one.
struct LineSource {
  const SparseMatrix* sparse;
  const DenseView* dense;

  [[nodiscard]] Index count() const { return dense ? dense->rows : sparse->cols(); }
  [[nodiscard]] Index most_entries() const {
    return dense ? dense->rows * dense->cols : sparse->nonZeros();
  }

  // Calls visit(i, value) for the entries of the line below `end`.
  template <class Visit>
  void read(Index line, Index end, const Visit& visit) const {
    if (dense) {
      const double* row = dense->data + line * dense->row_stride;
      for (Index i = 0; i < end; ++i) {
        if (row[i * dense->col_stride] != 0) visit(i, row[i * dense->col_stride]);
      }
      return;
    }
    for (SparseMatrix::InnerIterator entry(*sparse, line); entry && entry.row() < end; ++entry) {
      visit(entry.row(), entry.value());
    }
  }
};

SparseMatrix assemble_saddle(const LineSource& p, const LineSource& a) {
  const Index cols = p.count();
  const Index size = cols + a.count();
  SparseMatrix upper(size, size);
  upper.resizeNonZeros(p.most_entries() + a.most_entries() + size);  // pages that stay untouched
  Index next = 0;
  const auto put = [&, rows = upper.innerIndexPtr(), values = upper.valuePtr()](Index i, double v) {
    rows[next] = i;
    values[next++] = v;
  };
  for (Index j = 0; j < size; ++j) {
    double diagonal = 0;
    if (j < cols) {
      p.read(j, j + 1,
             [&](Index i, double value) { i < j ? put(i, value) : void(diagonal = value); });
    } else {
      a.read(j - cols, cols, put);
    }
    put(j, diagonal);
    upper.outerIndexPtr()[j + 1] = next;
  }
  upper.resizeNonZeros(next);
  return upper;
}

// Null if the diagonal dominates with it, which settles the question.
std::optional<Vector> margin_for(const Vector& sums, const Vector& diagonal, double share) {
  constexpr double kLargestShare =
      1e-4;  // of the largest sum: a small row may be all rounding error
  Vector margin = (share * sums).cwiseMax(kLargestShare * share * sums.maxCoeff());
  if (((2 * diagonal + margin).array() >= sums.array()).all()) return std::nullopt;
  return margin;
}

constexpr double kConvexityWork = 5e9;

// CG on a random right side is the Lanczos process, which finds the lowest eigenvalues early.
bool no_negative_curvature(Operator& p, const Vector& diagonal, const Vector& margin,
                           double entries, Context& context) {
  constexpr double kMostSteps = 300, kLeastSteps = 20;
  const Vector inverse = (diagonal + margin).cwiseInverse();
  if (!(inverse.array() > 0).all()) return false;
  std::minstd_rand random;  // NOLINT: the same verdict every time
  Vector v = inverse.unaryExpr([&](double own) {
    return (static_cast<double>(random()) / std::minstd_rand::max() - 0.5) / std::sqrt(own);
  });
  bool convex = true;
  const auto apply = [&](const ConstVectorRef& d, VectorRef out) {
    p.multiply(d, out, context);
    out += margin.cwiseProduct(d);
    convex = convex && d.dot(out) >= 0;
  };
  const auto scale = [&](const ConstVectorRef& in, VectorRef out) {
    out = inverse.cwiseProduct(in);
  };
  const double steps =
      std::clamp(kConvexityWork / (kSparseEntryWork * entries), kLeastSteps, kMostSteps);
  ConjugateGradient(v.size()).solve(apply, scale, 1e-10, static_cast<Index>(steps), v, context);
  return convex;
}

// A local fault, which a search of the whole space is slow to find.
bool minors_hold(const SparseMatrix& p, const Vector& diagonal) {
  for (Index j = 0; j < p.cols(); ++j) {
    for (SparseMatrix::InnerIterator entry(p, j); entry && entry.row() < j; ++entry) {
      if (entry.value() * entry.value() > diagonal[j] * diagonal[entry.row()]) return false;
    }
  }
  return true;
}

}  // namespace

SparseMatrix saddle_point_matrix(const SparseMatrix& p, const SparseMatrix& a_transposed) {
  return assemble_saddle({&p, nullptr}, {&a_transposed, nullptr});
}

SparseMatrix saddle_point_matrix(const Operator& p, const Operator& a) {
  const SparseMatrix own_p = p.dense() ? SparseMatrix() : to_sparse(p);
  const SparseMatrix own_a = a.dense() ? SparseMatrix() : SparseMatrix(to_sparse(a).transpose());
  return assemble_saddle({&own_p, p.dense()}, {&own_a, a.dense()});
}

bool semidefinite(Operator& p, double share, Context& context) {
  constexpr double kLeastPivot = 1e-6;  // of the margin
  constexpr double kFullShare = 0.1;
  const Index size = p.rows();
  if (const DenseView* view = p.dense(); view && size > 0) {
    const Index stride = std::max(view->row_stride, view->col_stride);
    const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> whole(view->data, size, size, stride);
    if (static_cast<double>((whole.array() != 0).count()) >
        kFullShare * static_cast<double>(size * size)) {
      const auto margin = margin_for(whole.cwiseAbs().colwise().sum(), whole.diagonal(), share);
      if (!margin) return true;
      if (const auto order = static_cast<double>(size);
          kProductFlopWork * std::pow(order, 3) / 3 > kConvexityWork) {
        return no_negative_curvature(p, whole.diagonal(), *margin, order * order / 4, context);
      }
      Cholesky factor;
      factor.reserve(size);
      factor.next_rows(size).triangularView<Eigen::Lower>() = whole;
      factor.next_rows(size).diagonal() += *margin;
      return factor.extend(size, context);
    }
  }
  const SparseMatrix whole = to_sparse(p);
  if (whole.nonZeros() == 0) return true;
  const auto margin = margin_for(whole.cwiseAbs() * Vector::Ones(size), whole.diagonal(), share);
  if (!margin) return true;
  SparseMatrix upper = saddle_point_matrix(whole, SparseMatrix(size, 0));
  for (Index j = 0; j < size; ++j) diagonal_entry(upper, j) += (*margin)[j];
  SparseLdl factor(upper, context, kConvexityWork);
  if (factor.factor_work() <= kConvexityWork) {
    return factor.factorise(upper, kLeastPivot * *margin, context) == 0;
  }
  const auto entries = static_cast<double>(whole.nonZeros());
  return minors_hold(whole, whole.diagonal() + *margin) &&
         no_negative_curvature(p, whole.diagonal(), *margin, entries, context);
}

}  // namespace admm
