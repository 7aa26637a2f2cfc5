#include "linalg/sparse/ldl.hpp"

#include "runtime/storage.hpp"

namespace admm {
namespace {

// Dense kernels repay their bookkeeping from about this many flops for each entry of L.
constexpr double kSupernodalIntensity = 24;

}  // namespace

SparseLdl::SparseLdl(const SparseMatrix& upper, Context& context, double most_work)
    : plan_(upper, most_work / (2 * kProductFlopWork), context), permuted_(upper.rows()) {}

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
  if (!numeric_) {
    allocate("a sparse factor", bytes(),
             [&] { numeric_ = (supernodal() ? supernodal_ldl : simplicial_ldl)(upper, plan_); });
  }
  for (Index k = 0; k < plan_.size(); ++k) permuted_[k] = floors[plan_.order[k]];
  return numeric_->factorise(upper.valuePtr(), permuted_, context);
}

void SparseLdl::solve(VectorRef v, Context& context) {
  for (Index k = 0; k < plan_.size(); ++k) permuted_[k] = v[plan_.order[k]];
  numeric_->solve(permuted_);
  for (Index i = 0; i < plan_.size(); ++i) v[i] = permuted_[plan_.place[i]];
  context.spend(solve_work());
}

}  // namespace admm
