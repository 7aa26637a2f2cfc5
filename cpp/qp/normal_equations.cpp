#include "qp/normal_equations.hpp"

#include <algorithm>

#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr double kFullShare = 0.25, kLeastEntries = 2e4;
constexpr double kFirstShift = 1e-15, kShiftGrowth = 10, kLargestShift = 1;

Index couplings(const SparseMatrix& upper, Index cols) {
  return upper.outerIndexPtr()[cols] - cols;
}

}  // namespace

bool NormalEquations::suit(const SparseMatrix& upper, Index cols) {
  const auto n = static_cast<double>(cols);
  const auto m = static_cast<double>(upper.cols() - cols);
  const auto in_p = static_cast<double>(couplings(upper, cols));
  const double in_a = static_cast<double>(upper.nonZeros() - upper.cols()) - in_p;
  const double stored = m * n + (in_p > 0 ? n * n / 2 : 0.0);
  const bool small_factor = in_p == 0 || m >= n || in_p >= kFullShare * n * n / 2;
  return in_p + in_a >= std::max(kFullShare * stored, kLeastEntries) && small_factor;
}

NormalEquations::NormalEquations(const SparseMatrix& upper, Index cols)
    : n_(cols), m_(upper.cols() - cols), keeps_rows_(couplings(upper, cols) == 0 && m_ < n_) {
  if (couplings(upper, cols) > 0) p_.setZero(n_, n_);
  lines_.setZero(keeps_rows_ ? m_ : n_, keeps_rows_ ? n_ : m_);
  for (Index j = 0; j < upper.cols(); ++j) {
    for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < j; ++entry) {
      const Index i = entry.row();
      (j < n_ ? p_(j, i) : keeps_rows_ ? lines_(j - n_, i) : lines_(i, j - n_)) = entry.value();
    }
  }
  mirror_lower(p_);
  for (Vector* v : {&inverses_, &roots_, &scaled_}) v->resize(lines_.cols());
}

double NormalEquations::bytes() const {
  return 16 * static_cast<double>(lines_.rows() * lines_.rows());
}

double NormalEquations::factor_work() const {
  const auto order = static_cast<double>(lines_.rows());
  return kProductFlopWork * order * order * (static_cast<double>(lines_.cols()) + order) +
         2 * solve_work();
}

double NormalEquations::solve_work() const {
  return static_cast<double>(2 * lines_.size() + lines_.rows() * lines_.rows()) +
         kColumnWork * static_cast<double>(n_ + m_);
}

void NormalEquations::add_coupling(const ConstVectorRef& x, VectorRef out) const {
  if (p_.size() > 0) out.noalias() += p_ * x;
}

void NormalEquations::multiply(const ConstVectorRef& x, VectorRef out, double* largest) const {
  if (keeps_rows_) {
    out.noalias() = lines_ * x;
  } else {
    out.noalias() = lines_.transpose() * x;
  }
  if (!largest) return;
  auto tops = Vector::Map(largest, m_).setZero();
  for (Index k = 0; k < lines_.cols(); ++k) {
    if (keeps_rows_) {
      tops = tops.cwiseMax((lines_.col(k) * x[k]).cwiseAbs());
    } else {
      tops[k] = lines_.col(k).cwiseProduct(x).cwiseAbs().maxCoeff();
    }
  }
}

void NormalEquations::add_adjoint(const ConstVectorRef& y, VectorRef out) const {
  if (keeps_rows_) {
    out.noalias() += lines_.transpose() * y;
  } else {
    out.noalias() += lines_ * y;
  }
}

void NormalEquations::factorise(const Vector& diagonal, Context& context) {
  const Index order = lines_.rows();
  inverses_ = diagonal.segment(keeps_rows_ ? 0 : n_, lines_.cols()).cwiseInverse();
  roots_ = inverses_.cwiseAbs().cwiseSqrt();
  if (p_.size() > 0) {
    normal_ = p_;
  } else {
    normal_.setZero(order, order);
  }
  normal_.diagonal() = diagonal.segment(keeps_rows_ ? n_ : 0, order).cwiseAbs();
  Lines scaled = Lines::rows_of(lines_);
  scaled.depth_scale = roots_.data();
  add_lower_product(scaled, 1, normal_, context);

  factor_.reserve(order);
  for (shift_ /= kShiftGrowth;; shift_ = std::max(kShiftGrowth * shift_, kFirstShift)) {
    if (shift_ > kLargestShift) {
      shift_ = 0;
      throw NumericalError("the normal equations have no factor");
    }
    factor_.truncate(0);
    MatrixRef rows = factor_.next_rows(order);
    rows.triangularView<Eigen::Lower>() = normal_;
    rows.diagonal() *= 1 + shift_;
    if (factor_.extend(order, context)) return;
  }
}

void NormalEquations::solve(VectorRef v, Context& context) {
  auto kept = v.segment(keeps_rows_ ? n_ : 0, lines_.rows());
  auto eliminated = v.segment(keeps_rows_ ? 0 : n_, lines_.cols());
  scaled_ = inverses_.cwiseProduct(eliminated);
  kept.noalias() -= lines_ * scaled_;
  factor_.solve(kept, context);
  if (keeps_rows_) kept = -kept;
  eliminated.noalias() -= lines_.transpose() * kept;
  eliminated.array() *= inverses_.array();
  context.spend(static_cast<double>(2 * lines_.size()));
}

}  // namespace admm
