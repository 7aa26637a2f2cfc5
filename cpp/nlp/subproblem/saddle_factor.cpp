#include "nlp/subproblem/saddle_factor.hpp"

#include "linalg/sparse/saddle_matrix.hpp"

namespace admm::nlp {
namespace {

constexpr double kLeastPivot = 1e-150;

// Calls visit(row, value) for the entries above the diagonal in a column of the whole matrix.
template <class Visit>
void for_upper(const Rows* hessian, const Rows& jacobian, Index column, const Visit& visit) {
  if (column >= jacobian.cols) {
    jacobian.for_row(column - jacobian.cols, visit);
  } else if (hessian) {
    hessian->for_row(column, [&](Index j, double value) {
      if (j < column) visit(j, value);
    });
  }
}

}  // namespace

// Returns false if an entry has no place in the pattern.
bool SaddleFactor::scatter(const Rows* hessian, const Rows& jacobian) {
  const Index* rows = upper_.innerIndexPtr();
  std::fill_n(upper_.valuePtr(), upper_.nonZeros(), 0.0);
  bool fits = upper_.cols() > 0;
  for (Index column = 0; fits && column < upper_.cols(); ++column) {
    Index k = upper_.outerIndexPtr()[column];
    for_upper(hessian, jacobian, column, [&](Index j, double value) {
      while (rows[k] < j) ++k;  // the diagonal entry ends the search
      fits = fits && rows[k] == j;
      upper_.valuePtr()[k] = value;
    });
  }
  return fits;
}

void SaddleFactor::widen(const Rows* hessian, const Rows& jacobian, Context& context) {
  const Index size = jacobian.cols + jacobian.rows();
  SparseMatrix wider(size, size);
  wider.reserve(std::max(upper_.nonZeros(), jacobian.entries() + size));
  Indices rows;
  for (Index column = 0; column < size; ++column) {
    rows.clear();
    for_upper(hessian, jacobian, column, [&](Index j, double) { rows.push_back(j); });
    rows.push_back(column);
    if (upper_.cols() > 0) {
      const Index* old = upper_.innerIndexPtr();
      const Index* starts = upper_.outerIndexPtr();
      const auto seam = rows.insert(rows.end(), old + starts[column], old + starts[column + 1]);
      std::inplace_merge(rows.begin(), seam, rows.end());
      rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    }
    wider.startVec(column);
    for (const Index j : rows) wider.insertBack(j, column) = 0;
  }
  wider.finalize();
  factor_ = nullptr;
  if (wider.nonZeros() > size) plan_.emplace(wider, kInfinity, context);
  upper_.swap(wider);
  permuted_.resize(size);
}

void SaddleFactor::load(const Rows* hessian, const Rows& jacobian, Context& context) {
  if (!scatter(hessian, jacobian)) {
    widen(hessian, jacobian, context);
    scatter(hessian, jacobian);
  }
  hessian_diagonal_ = hessian ? hessian->diagonal() : Vector(Vector::Zero(jacobian.cols));
}

bool SaddleFactor::factorise(const Vector& top, const Vector& bottom, Context& context) {
  const Index n = top.size();
  ++factorizations_;
  permuted_ << hessian_diagonal_ + top, -bottom;
  if (!plan_) return (permuted_.head(n).array() > 0).all();

  for (Index j = 0; j < upper_.cols(); ++j) diagonal_entry(upper_, j) = permuted_[j];
  for (Index k = 0; k < plan_->size(); ++k) {
    permuted_[k] = plan_->order[k] < n ? kLeastPivot : -kLeastPivot;
  }
  if (!factor_) factor_ = numeric_ldl(upper_, *plan_, Pivots::kEitherSign);
  return factor_->factorise(upper_.valuePtr(), permuted_, context) == 0;
}

void SaddleFactor::solve(VectorRef v, Context& context) {
  if (!plan_) {
    v.array() /= permuted_.array();
    return;
  }
  factor_->solve_unpermuted(*plan_, v, permuted_, context);
}

}  // namespace admm::nlp
