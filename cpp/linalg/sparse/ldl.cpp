#include "linalg/sparse/ldl.hpp"

#include "runtime/storage.hpp"

namespace admm {

void NumericLdl::solve_unpermuted(const Elimination& plan, VectorRef v, Vector& scratch,
                                  Context& context) {
  for (Index k = 0; k < plan.size(); ++k) scratch[k] = v[plan.order[k]];
  solve(scratch);
  for (Index i = 0; i < plan.size(); ++i) v[i] = scratch[plan.place[i]];
  context.spend(plan.solve_work());
}

std::unique_ptr<NumericLdl> numeric_ldl(const SparseMatrix& upper, const Elimination& plan,
                                        Pivots pivots) {
  std::unique_ptr<NumericLdl> factor;
  allocate("a sparse factor", plan.bytes(), [&] {
    factor = (plan.supernodal() ? supernodal_ldl : simplicial_ldl)(upper, plan, pivots);
  });
  return factor;
}

SparseLdl::SparseLdl(const SparseMatrix& upper, Context& context, double most_work)
    : plan_(upper, most_work / (2 * kProductFlopWork), context), permuted_(upper.rows()) {}

double SparseLdl::factor_work() const {
  const double per_flop = plan_.supernodal() ? 2 * kProductFlopWork : kSparseEntryWork / 4;
  return per_flop * plan_.flops + 5 * solve_work();
}

Index SparseLdl::factorise(const SparseMatrix& upper, const ConstVectorRef& floors,
                           Context& context) {
  if (!numeric_) numeric_ = numeric_ldl(upper, plan_, Pivots::kQuasiDefinite);
  for (Index k = 0; k < plan_.size(); ++k) permuted_[k] = floors[plan_.order[k]];
  return numeric_->factorise(upper.valuePtr(), permuted_, context);
}

}  // namespace admm
