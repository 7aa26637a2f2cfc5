#include "linalg/sparse/ldl.hpp"

namespace admm {
namespace {

// Dense kernels repay their bookkeeping from about this many flops for each entry of L.
constexpr double kSupernodalIntensity = 24;

}  // namespace

SparseLdl::SparseLdl(const SparseMatrix& upper, Context& context)
    : plan_(upper, context), permuted_(upper.rows()) {}

bool SparseLdl::supernodal() const { return plan_.flops > kSupernodalIntensity * plan_.entries; }

double SparseLdl::bytes() const { return 16 * plan_.entries; }

double SparseLdl::factor_work() const {
  const double per_flop = supernodal() ? 2 * kProductFlopWork : kSparseEntryWork / 4;
  return per_flop * plan_.flops + 5 * solve_work();
}

double SparseLdl::solve_work() const {
  return kSparseEntryWork * plan_.entries + kColumnWork * static_cast<double>(plan_.size());
}

Index SparseLdl::factorise(const SparseMatrix& upper, const ConstVectorRef& floors,
                           Context& context) {
  if (!numeric_) numeric_ = (supernodal() ? supernodal_ldl : simplicial_ldl)(upper, plan_);
  for (Index k = 0; k < plan_.size(); ++k) permuted_[k] = floors[plan_.order[k]];
  return numeric_->factorise(upper.valuePtr(), permuted_, context);
}

void SparseLdl::solve(VectorRef v, Context& context) {
  for (Index k = 0; k < plan_.size(); ++k) permuted_[k] = v[plan_.order[k]];
  numeric_->solve(permuted_);
  for (Index i = 0; i < plan_.size(); ++i) v[i] = permuted_[plan_.place[i]];
  context.spend(solve_work());
}

SparseMatrix saddle_point_matrix(const SparseMatrix& p, const SparseMatrix& a_transposed) {
  const Index cols = p.cols();
  SparseMatrix upper(cols + a_transposed.cols(), cols + a_transposed.cols());
  upper.reserve(p.nonZeros() + a_transposed.nonZeros() + upper.cols());
  for (Index j = 0; j < upper.cols(); ++j) {
    upper.startVec(j);
    double diagonal = 0;
    for (SparseMatrix::InnerIterator entry(j < cols ? p : a_transposed, j < cols ? j : j - cols);
         entry && entry.row() <= j; ++entry) {
      (entry.row() < j ? upper.insertBack(entry.row(), j) : diagonal) = entry.value();
    }
    upper.insertBack(j, j) = diagonal;
  }
  upper.finalize();
  return upper;
}

bool semidefinite(const SparseMatrix& p, double share, Context& context) {
  constexpr double kLargestShare =
      1e-4;                             // of the largest sum: a small row may be all rounding error
  constexpr double kLeastPivot = 1e-6;  // of the margin
  if (p.nonZeros() == 0) return true;
  const Vector sums = p.cwiseAbs() * Vector::Ones(p.cols());
  const Vector margin = (share * sums).cwiseMax(kLargestShare * share * sums.maxCoeff());
  if (((2 * Vector(p.diagonal()) + margin).array() >= sums.array()).all()) return true;
  SparseMatrix upper = saddle_point_matrix(p, SparseMatrix(p.rows(), 0));
  for (Index j = 0; j < upper.cols(); ++j) diagonal_entry(upper, j) += margin[j];
  return SparseLdl(upper, context).factorise(upper, kLeastPivot * margin, context) == 0;
}

}  // namespace admm
