#include "qp/saddle_point.hpp"

#include <algorithm>
#include <utility>

#include "linalg/sparse/absolute_product.hpp"

namespace admm {
namespace {

constexpr double kLeastTheta = 1e-40;
constexpr double kGuessReduction = 1e-2;  // of the residual of the guess
constexpr double kResidualNoise = 1e-14;

// CG is preferred to a factor that costs more than this many products with the matrix.
constexpr double kDearestSaddleFactor = 1e5;

// From this many, CG tries to stand in for the factor, while a solve costs at most this share of
// it.
constexpr double kDearSaddleFactor = 1e3, kCgShare = 0.25;

// Stages are looked for if a column of the sparse factor takes so many bytes: shorter ones do not
// fill a register, and longer ones have dense kernels already. They have to save this much.
constexpr double kLeastStageBytes = 80, kMostStageBytes = 3000, kStageShare = 0.7;

// With fewer, the matrix is simply full, and the order of least fill is also the more accurate.
constexpr double kLeastStages = 10;

bool same_pattern(const SparseMatrix& a, const SparseMatrix& b) {
  return a.cols() == b.cols() && a.nonZeros() == b.nonZeros() &&
         std::equal(a.outerIndexPtr(), a.outerIndexPtr() + a.cols(), b.outerIndexPtr()) &&
         std::equal(a.innerIndexPtr(), a.innerIndexPtr() + a.nonZeros(), b.innerIndexPtr());
}

// Calls visit(i, value) for the entries of column j above the diagonal.
template <class Visit>
EIGEN_ALWAYS_INLINE void for_column(const SparseMatrix& upper, Index j, const Visit& visit) {
  const Index* rows = upper.innerIndexPtr();
  const double* values = upper.valuePtr();
  const Index end = upper.outerIndexPtr()[j + 1] - 1;
  for (Index k = upper.outerIndexPtr()[j]; k < end; ++k) visit(rows[k], values[k]);
}

// The rows of A are the columns that follow P's.
auto rows_after(const SparseMatrix& upper, Index cols) {
  return [&upper, cols](Index i, const auto& visit) { for_column(upper, cols + i, visit); };
}

// out = M v, for the leading block of order v.size() with this diagonal in place of its own
void multiply_symmetric(const SparseMatrix& upper, const Vector& diagonal, const ConstVectorRef& v,
                        double* out) {
  for (Index j = 0; j < v.size(); ++j) {
    const double own = v[j];
    double sum = diagonal[j] * own;
    for_column(upper, j, [&](Index i, double value) {
      sum += value * v[i];
      out[i] += value * own;
    });
    out[j] = sum;
  }
}

}  // namespace

// Chooses the kind of factor, and orders it.
void SaddlePoint::analyse(const SparseMatrix& upper, Index cols, bool care, Context& context) {
  const auto costs_of = [](const auto& factor) {
    return FactorCosts{factor.bytes(), factor.factor_work(), factor.solve_work()};
  };
  const bool full = !care && NormalEquations::suit(upper, cols);
  if (!full && (factor_ || (stages_ && !care)) && same_pattern(upper, upper_)) return;
  factor_.reset();
  stages_.reset();
  dense_.reset();
  if (full) {
    dense_ = std::make_unique<NormalEquations>(upper, cols);
    costs_ = costs_of(*dense_);
    return;
  }
  const double product =
      kSparseEntryWork * static_cast<double>(upper.nonZeros() + 2 * upper.cols());
  factor_ = std::make_unique<SparseLdl>(upper, context, kDearestSaddleFactor * product);
  costs_ = costs_of(*factor_);
  const double column_bytes = costs_.bytes / static_cast<double>(upper.cols());
  if (care || !(column_bytes > kLeastStageBytes && column_bytes < kMostStageBytes)) return;
  auto stages = std::make_unique<StageLdl>(upper, cols, context);
  const auto step_work = [](const FactorCosts& c) { return c.factor_work + 3 * c.solve_work; };
  const auto size = static_cast<double>(upper.cols());
  const bool long_horizon = kLeastStages * stages->bytes() / 8 < size * size;
  if (!long_horizon || step_work(costs_of(*stages)) > kStageShare * step_work(costs_)) return;
  stages_ = std::move(stages);
  costs_ = costs_of(*stages_);
  factor_.reset();
}

void SaddlePoint::set_matrix(SparseMatrix& upper, Index cols, double bytes, bool care,
                             Context& context) {
  try {
    analyse(upper, cols, care, context);
  } catch (...) {
    factor_.reset();  // it may be for the new pattern, which is not kept
    throw;
  }
  upper_.swap(upper);
  cols_ = cols;
  prepared_ = false;
  p_diagonal_.resize(cols);
  for (Index j = 0; j < cols; ++j) p_diagonal_[j] = diagonal_entry(upper_, j);
  for (Vector* v :
       {&theta_, &floors_, &right_, &solution_, &residual_, &kept_, &diagonal_, &factor_diagonal_})
    v->setZero(size());
  refinement_.resize(size(), size());
  cg_.reset();
  if (costs_.bytes > bytes || costs_.factor_work > kDearestSaddleFactor * product_work()) {
    cg_ = std::make_unique<ConjugateGradient>(cols);
    inverse_diagonal_.resize(cols);
  }
  const bool separable = upper_.outerIndexPtr()[cols] == cols;
  const bool dear = factor_ && costs_.factor_work > kDearSaddleFactor * product_work();
  heavy_ =
      separable && dear && !care && !cg_ ? std::make_unique<HeavyColumns>(upper_, cols) : nullptr;
}

double SaddlePoint::product_work() const {
  return (dense_ ? 1 : kSparseEntryWork) * static_cast<double>(upper_.nonZeros() + 2 * size());
}

void SaddlePoint::multiply_p(const ConstVectorRef& x, VectorRef out) const {
  if (dense_) {
    out = p_diagonal_.cwiseProduct(x);
    dense_->add_coupling(x, out);
  } else {
    multiply_symmetric(upper_, p_diagonal_, x, out.data());
  }
}

void SaddlePoint::multiply(const ConstVectorRef& x, VectorRef out, double* largest) const {
  out.tail(cols_) = x;
  if (dense_) {
    dense_->multiply(x, out.head(rows()), largest);
    return;
  }
  for (Index i = 0; i < rows(); ++i) {
    double sum = 0;
    double top = 0;
    for_column(upper_, cols_ + i, [&](Index j, double value) {
      sum += value * x[j];
      top = std::max(top, std::abs(value * x[j]));
    });
    out[i] = sum;
    if (largest) largest[i] = top;
  }
}

void SaddlePoint::adjoint(const ConstVectorRef& y, VectorRef out) const {
  out = y.tail(cols_);
  if (dense_) {
    dense_->add_adjoint(y.head(rows()), out);
    return;
  }
  for (Index i = 0; i < rows(); ++i) {
    const double own = y[i];
    if (own != 0)
      for_column(upper_, cols_ + i, [&](Index j, double value) { out[j] += value * own; });
  }
}

void SaddlePoint::p_terms(const ConstVectorRef& x, VectorRef out) const {
  for (Index j = 0; j < cols_; ++j) {
    double sum = std::abs(p_diagonal_[j] * x[j]);
    for_column(upper_, j, [&](Index i, double value) {
      sum += std::abs(value * x[i]);
      out[i] += std::abs(value * x[j]);
    });
    out[j] = sum;
  }
}

void SaddlePoint::row_terms(const ConstVectorRef& x, VectorRef out) const {
  absolute_product(rows_after(upper_, cols_), x, out.head(rows()));
}

void SaddlePoint::add_column_terms(const ConstVectorRef& y, VectorRef out) const {
  add_absolute_adjoint(rows_after(upper_, cols_), y.head(rows()), out);
}

void SaddlePoint::prepare(double sigma, const Vector& theta, Context& context, Diagonals least) {
  if (prepared_ && sigma == sigma_ && theta == theta_ && least.sigma == 0) return;
  prepared_ = false;
  sigma_ = sigma;
  theta_ = theta;
  floors_.head(cols_) = sigma + theta.tail(cols_).array();
  floors_.tail(rows()) = -theta.head(rows()).cwiseMax(kLeastTheta).cwiseInverse();
  if (iterative()) {
    inverse_diagonal_ = p_diagonal_ + floors_.head(cols_);
    for (Index i = 0; i < rows(); ++i) {
      for_column(upper_, cols_ + i,
                 [&](Index j, double a) { inverse_diagonal_[j] += theta[i] * a * a; });
    }
    inverse_diagonal_ = inverse_diagonal_.cwiseInverse();
  } else {
    diagonal_ = floors_;
    diagonal_.head(cols_) += p_diagonal_;
    floors_.head(cols_) = floors_.head(cols_).cwiseMax(least.sigma);
    floors_.tail(rows()) = floors_.tail(rows()).cwiseMin(-least.delta);
    factor_diagonal_ = floors_;
    factor_diagonal_.head(cols_) += p_diagonal_;
    factorise(context);
    ++factorizations_;
  }
  prepared_ = true;
}

void SaddlePoint::reserve(Context& context) {
  if (!heavy_) prepare(1, Vector::Ones(size()), context);
}

void SaddlePoint::factorise(Context& context) {
  if (heavy_) {
    heavy_->prepare(factor_diagonal_, context);
  } else if (dense_) {
    dense_->factorise(factor_diagonal_, context);
  } else {
    for (Index j = 0; j < size(); ++j) diagonal_entry(upper_, j) = factor_diagonal_[j];
    floors_ /= 2;
    if (stages_) {
      stages_->factorise(upper_, floors_, context);
    } else {
      factor_->factorise(upper_, floors_, context);
    }
  }
}

void SaddlePoint::reduce(const ConstVectorRef& a, const ConstVectorRef& b) {
  solution_.head(cols_) = a + theta_.tail(cols_).cwiseProduct(b.tail(cols_));
  solution_.tail(rows()) = b.head(rows());
}

void SaddlePoint::expand(VectorRef a, VectorRef b) const {
  a = solution_.head(cols_);
  b.head(rows()) = (theta_.head(rows()).array() > 0).select(solution_.tail(rows()), 0.0);
  b.tail(cols_) = theta_.tail(cols_).cwiseProduct(a - b.tail(cols_));
}

void SaddlePoint::solve(VectorRef a, VectorRef b, const Vector* guess, Context& context) {
  reduce(a, b);
  if (iterative()) {
    solve_by_cg(*guess, context);
  } else {
    solve_by_factor(solution_, context);
  }
  expand(a, b);
}

void SaddlePoint::solve_by_factor(VectorRef v, Context& context) {
  while (heavy_) {
    if (heavy_->solve(v, kCgShare * costs_.factor_work, context)) return;
    if (!heavy_->damp()) heavy_.reset();
    prepared_ = false;
    factorise(context);
    prepared_ = true;
  }
  if (stages_) {
    stages_->solve(v, context);
  } else {
    dense_ ? dense_->solve(v, context) : factor_->solve(v, context);
  }
}

// Eliminating y leaves P + sigma I + Cᵀ theta C.
void SaddlePoint::solve_by_cg(const Vector& guess, Context& context) {
  const auto apply = [&](const ConstVectorRef& x, VectorRef out) {
    multiply(x, kept_);
    kept_.array() *= theta_.array();
    adjoint(kept_, out);
    multiply_p(x, floors_.head(cols_));
    out += floors_.head(cols_) + sigma_ * x;
    context.spend(2 * product_work());
  };
  auto x = solution_.head(cols_);
  auto y = solution_.tail(rows());
  kept_ << theta_.head(rows()).cwiseProduct(y), x;
  adjoint(kept_, x);
  apply(guess, residual_.head(cols_));
  x -= residual_.head(cols_);
  cg_->solve(apply, inverse_diagonal_, kGuessReduction, x, context);
  x += guess;
  multiply(x, kept_);
  y = theta_.head(rows()).cwiseProduct(kept_.head(rows()) - y);
}

// out = K v, with each block in units of its allowance
void SaddlePoint::multiply_reduced(const ConstVectorRef& v, Allowance allowed,
                                   VectorRef out) const {
  if (dense_) {
    dense_->multiply(v.head(cols_), out.tail(rows()));
    out.head(cols_).setZero();
    dense_->add_coupling(v.head(cols_), out.head(cols_));
    dense_->add_adjoint(v.tail(rows()), out.head(cols_));
    out += diagonal_.cwiseProduct(v);
  } else {
    multiply_symmetric(upper_, diagonal_, v, out.data());
  }
  out.head(cols_) /= allowed.dual;
  out.tail(rows()) /= allowed.primal;
}

double SaddlePoint::solve(VectorRef a, VectorRef b, Allowance allowed, Context& context) {
  require(!iterative(), "refinement needs a factor");
  reduce(a, b);
  right_.head(cols_) = solution_.head(cols_) / allowed.dual;
  right_.tail(rows()) = solution_.tail(rows()) / allowed.primal;
  solve_by_factor(solution_, context);
  multiply_reduced(solution_, allowed, residual_);
  residual_ = right_ - residual_;
  // Nothing removes the rounding error of a large right side.
  residual_ =
      (residual_.array().abs() <= kResidualNoise * right_.array().abs()).select(0.0, residual_);
  corrections_ = 0;
  const double error = refinement_.run(solution_, residual_, [&](auto correction, auto image) {
    ++corrections_;
    correction.head(cols_) = allowed.dual * residual_.head(cols_);
    correction.tail(rows()) = allowed.primal * residual_.tail(rows());
    solve_by_factor(correction, context);
    multiply_reduced(correction, allowed, image);
    context.spend(product_work());
  });
  context.spend(product_work());
  expand(a, b);
  return error;
}

}  // namespace admm
