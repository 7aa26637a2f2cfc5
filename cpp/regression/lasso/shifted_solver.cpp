#include "regression/lasso/shifted_solver.hpp"

#include <algorithm>

namespace admm {
namespace {

constexpr double kCgReduction = 0.1;
constexpr int kMaxShiftedSteps = 500;

// Extends the factor to that of gram + diag(shift).
template <class Shift>
void complete(Cholesky& factor, const ConstMatrixRef& gram, const Shift& shift, Context& context) {
  const Index done = factor.size();
  const Index count = gram.rows() - done;
  factor.reserve(gram.rows());
  MatrixRef rows = factor.next_rows(count);
  rows.leftCols(done) = gram.bottomLeftCorner(count, done);
  rows.rightCols(count).triangularView<Eigen::Lower>() = gram.bottomRightCorner(count, count);
  rows.rightCols(count).diagonal() += shift.tail(count);
  if (!factor.extend(count, context)) throw NumericalError("rho is too small to factorise with");
}

}  // namespace

bool CachedCholesky::prepare(double rho, Context& context) {
  const Index order = wide() ? design_->rows() : design_->cols();
  if (factor_.size() == order && rho == rho_) return false;
  if (gram_.size() == 0) {
    row_image_.resize(design_->rows());
    column_image_.resize(design_->cols());
    Matrix gram(order, order);
    wide() ? design_->row_gram(gram, context)
           : design_->gram(first_indices(order), gram, Precision::kDouble, context);
    gram_.swap(gram);
  }
  factor_.truncate(0);
  rho_ = rho;
  complete(factor_, gram_, Vector::Constant(order, rho), context);
  return true;
}

void CachedCholesky::solve(VectorRef v, Context& context) {
  if (!wide()) {
    factor_.solve(v, context);
    return;
  }
  // (AᵀA + ρI)⁻¹ = (I - Aᵀ(AAᵀ + ρI)⁻¹A) / ρ
  design_->multiply(v, row_image_, context);
  factor_.solve(row_image_, context);
  design_->adjoint(row_image_, column_image_, context);
  v = (v - column_image_) / rho_;
}

bool SubsetCholesky::prepare(const GramCache& gram, const Vector& shift, Context& context) {
  Index valid = 0;
  while (valid < std::min(factor_.size(), shift.size()) &&
         columns_[valid] == gram.columns()[valid] && shift_[valid] == shift[valid]) {
    ++valid;
  }
  factor_.truncate(valid);
  if (valid == shift.size()) return false;
  columns_ = gram.columns();
  shift_ = shift;
  complete(factor_, gram.matrix(), shift, context);
  return true;
}

void WarmCg::prepare(const Design& design, const Indices& columns, const Vector& shift,
                     Context& context) {
  columns_.reset();
  columns_ = design.select(columns, context);
  places_ = first_indices(shift.size());
  cg_.reserve(design.rows(), shift.size());
  shift_ = shift;
  diagonal_ = design.squared_norms()(columns) + shift;
  solution_.setZero(shift.size());
  image_.setZero(shift.size());
}

void WarmCg::solve(VectorRef v, Context& context) {
  image_ = v - image_;
  cg_.start(*columns_, places_, shift_, diagonal_, image_);
  for (int steps = 0; steps < kMaxShiftedSteps && cg_.relative_residual() > kCgReduction; ++steps) {
    if (!cg_.step(context)) break;
  }
  image_ = v - cg_.residual();
  solution_ += cg_.solution();
  v = solution_;
}

}  // namespace admm
