#include "conic/newton_system.hpp"

#include <algorithm>

namespace admm {

ConicSystem::ConicSystem(const ConicProblem& problem, double most_work, Context& context)
    : problem_(problem),
      n_(problem.n()),
      m_(problem.m()),
      matrix_(problem, most_work, context),
      condensed_(problem.a),
      kept_(problem.a),
      nodes_(matrix_.size()),
      by_column_(n_),
      by_row_(m_),
      right_(Vector::Zero(n_ + m_)),
      no_target_(Vector::Zero(m_)) {
  std::vector<char> condensed(m_);
  for (const ConePtr& cone : problem.layout.cones) {
    std::fill_n(condensed.begin() + cone->first, cone->size, cone->condensed);
    substitutes_ = substitutes_ || (cone->form == Cone::kImplicit && !cone->condensed);
  }
  const Indices& nodes = matrix_.row_nodes();
  for (Index i = 0; i < m_; ++i) {
    if (nodes[i] != ConicMatrix::kEliminated) kept_rows_.push_back(i);
  }
  condensed_.prune([&](Index i, Index /*j*/, double /*value*/) { return condensed[i] != 0; });
  kept_.prune([&](Index i, Index /*j*/, double /*value*/) { return nodes[i] >= 0; });
  residual_.resize(n_ + length(kept_rows_));
  refinement_.resize(n_ + 2 * m_, residual_.size());
}

void ConicSystem::factorise(Diagonals weights, Diagonals least, Context& context) {
  weights_ = weights;
  matrix_.factorise(problem_, weights, least, context);
}

// The equations of the block's variables give its dy, then K gives ds, and its rows give dx.
void ConicSystem::substitute(const MatrixBlock& block, const double* a, const double* r,
                             const double* c, bool whole, VectorRef direction, Context& context) {
  const Index first = block.cone->first;
  double *dy = &direction[n_ + first], *ds = dy + m_;
  for (Index k = 0; k < block.cone->size; ++k)
    dy[k] = block.inverse_pivots[k] * a[block.variables[k]];
  whole ? block.cone->apply(dy, ds, context) : block.cone->apply_at(dy, block.touched, ds, context);
  for (Index k = 0; k < block.cone->size; ++k) {
    ds[k] = c[first + k] - ds[k];
    direction[block.variables[k]] = block.inverse_pivots[k] * (r[first + k] - ds[k]);
  }
}

// What is left of the nodes' equations, were all the nodes zero.
void ConicSystem::reduce(const double* a, const double* r, const double* c, VectorRef direction,
                         Context& context) {
  for (const ConePtr& cone : problem_.layout.cones) {
    if (cone->condensed && cone->form != Cone::kImplicit)
      cone->apply(r + cone->first, &by_row_[cone->first], context);
  }
  if (substitutes_) direction.head(n_).setZero();
  for (const MatrixBlock& block : problem_.layout.blocks) {
    const Index first = block.cone->first;
    if (block.cone->condensed) {
      block.cone->apply_at(r + first, block.touched, &by_row_[first], context);
    } else {
      substitute(block, a, r, c, false, direction, context);
    }
  }
  for (const Index i : kept_rows_) by_row_[i] = r[i];
  by_row_ -= Vector::Map(c, m_);
  by_column_ = Vector::Map(a, n_);
  add_adjoint(condensed_, by_row_.data(), by_column_.data());
  if (substitutes_) add_image(kept_, direction.data(), by_row_.data(), -1);

  Index node = 0;
  for (Index j = 0; j < n_; ++j) {
    if (matrix_.col_nodes()[j] != ConicMatrix::kEliminated) nodes_[node++] = by_column_[j];
  }
  for (const Index i : kept_rows_) nodes_[node++] = by_row_[i];
  nodes_.tail(nodes_.size() - node).setZero();
}

void ConicSystem::expand(const double* a, const double* r, const double* c, VectorRef direction,
                         Context& context) {
  double *dx = direction.data(), *dy = dx + n_, *ds = dy + m_;
  Index node = 0;
  for (Index j = 0; j < n_; ++j) {
    if (matrix_.col_nodes()[j] != ConicMatrix::kEliminated) dx[j] = nodes_[node++];
  }
  for (const Index i : kept_rows_) dy[i] = nodes_[node++];
  std::copy_n(r, m_, ds);
  add_image(condensed_, dx, ds, -1);
  if (substitutes_) {
    by_column_ = Vector::Map(a, n_);
    add_adjoint(kept_, dy, by_column_.data(), -1);
    for (const MatrixBlock& block : problem_.layout.blocks) {
      if (!block.cone->condensed)
        substitute(block, by_column_.data(), r, c, true, direction, context);
    }
  }
  for (const ConePtr& cone : problem_.layout.cones) {
    if (cone->form == Cone::kImplicit && !cone->condensed) continue;
    const Index first = cone->first;
    double* dv = (cone->condensed ? dy : ds) + first;
    cone->apply((cone->condensed ? ds : dy) + first, dv, context);
    for (Index k = 0; k < cone->size; ++k) dv[k] = c[first + k] - dv[k];
  }
}

void ConicSystem::solve(const Vector& right, const Vector& c, VectorRef direction,
                        Context& context) {
  reduce(right.data(), right.data() + n_, c.data(), direction, context);
  matrix_.solve(nodes_, context);
  expand(right.data(), right.data() + n_, c.data(), direction, context);
  context.spend(2 * kSparseEntryWork * static_cast<double>(condensed_.nonZeros() + 2 * (n_ + m_)));
}

// The equations that a solve does not meet by construction, in units of their allowance.
void ConicSystem::multiply(const ConstVectorRef& direction, Allowance allowed, VectorRef out,
                           Context& context) {
  const double *dx = direction.data(), *dy = dx + n_, *ds = dy + m_;
  for (Index j = 0; j < n_; ++j)
    out[j] = matrix_.col_nodes()[j] >= 0 ? weights_.sigma * dx[j] : 0.0;
  add_adjoint(problem_.p, dx, out.data());
  add_adjoint(problem_.a, dy, out.data());
  out.head(n_) *= 1 / allowed.dual;
  for (const Index i : kept_rows_) by_row_[i] = ds[i] - weights_.delta * dy[i];
  add_image(kept_, dx, by_row_.data());
  const double unit = 1 / allowed.primal;
  for (Index k = 0; k < length(kept_rows_); ++k) out[n_ + k] = unit * by_row_[kept_rows_[k]];
  context.spend(2 * problem_.product_work());
}

double ConicSystem::refine(const Vector& right, Allowance allowed, Vector& direction,
                           Context& context) {
  multiply(direction, allowed, residual_, context);
  residual_.head(n_) = right.head(n_) * (1 / allowed.dual) - residual_.head(n_);
  for (Index k = 0; k < length(kept_rows_); ++k)
    residual_[n_ + k] = right[n_ + kept_rows_[k]] / allowed.primal - residual_[n_ + k];
  corrections_ = 0;
  return refinement_.run(direction, residual_, [&](auto correction, auto image) {
    ++corrections_;
    right_.head(n_) = allowed.dual * residual_.head(n_);
    for (Index k = 0; k < length(kept_rows_); ++k)
      right_[n_ + kept_rows_[k]] = allowed.primal * residual_[n_ + k];
    solve(right_, no_target_, correction, context);
    multiply(correction, allowed, image, context);
  });
}

}  // namespace admm
