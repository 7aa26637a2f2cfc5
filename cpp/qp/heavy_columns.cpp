#include "qp/heavy_columns.hpp"

#include <algorithm>
#include <numeric>

#include "linalg/sparse/saddle_matrix.hpp"

namespace admm {
namespace {

constexpr double kCgAccuracy = 1e-6;  // the barrier's refinement asks for more if it needs it

// The number of heavy columns moves by this factor, towards a factor that costs so many products.
constexpr double kResize = 1.06, kCheapFactor = 10, kDearFactor = 100;
constexpr double kFirstDamping = 1e-14, kDampingStep = 1e2, kLargestDamping = 2e-12;

}  // namespace

HeavyColumns::HeavyColumns(const SparseMatrix& upper, Index cols)
    : a_(upper.topRightCorner(cols, upper.cols() - cols).transpose()),
      kept_(std::min(cols, a_.rows())),
      order_(cols),
      weights_(cols),
      cg_(a_.rows()) {}

void HeavyColumns::prepare(const Vector& diagonal, Context& context) {
  inverses_ = diagonal.head(a_.cols()).cwiseInverse();
  slack_ = -diagonal.tail(a_.rows());
  for (Index j = 0; j < a_.cols(); ++j) weights_[j] = a_.col(j).squaredNorm() * inverses_[j];
  if (damping_ > 0) slack_ = slack_.cwiseMax(damping_ * (a_.cwiseAbs2() * inverses_));
  factorise_heaviest(diagonal, context);
}

bool HeavyColumns::damp() {
  damping_ = damping_ > 0 ? kDampingStep * damping_ : kFirstDamping;
  return damping_ < kLargestDamping;
}

void HeavyColumns::factorise_heaviest(const Vector& diagonal, Context& context) {
  const Index m = a_.rows();
  const double product = kSparseEntryWork * static_cast<double>(a_.nonZeros() + m);
  const auto resized = [&](double factor) {
    return std::min(a_.cols(), static_cast<Index>(factor * static_cast<double>(kept_)));
  };
  SparseMatrix upper;
  for (;; kept_ = resized(1 / kResize / kResize)) {
    std::iota(order_.begin(), order_.end(), 0);
    std::nth_element(order_.begin(), order_.begin() + kept_, order_.end(),
                     [&](Index i, Index j) { return weights_[i] > weights_[j]; });
    SparseMatrix heavy(m, kept_);
    for (Index k = 0; k < kept_; ++k) {
      heavy.startVec(k);
      for (decltype(a_)::InnerIterator entry(a_, order_[k]); entry; ++entry) {
        heavy.insertBack(entry.row(), k) = entry.value();
      }
    }
    heavy.finalize();
    upper = saddle_point_matrix(SparseMatrix(kept_, kept_), heavy.transpose());
    factor_ = std::make_unique<SparseLdl>(upper, context, kDearFactor * product);
    if (kept_ == 0 || factor_->factor_work() <= kDearFactor * product) break;
  }

  padded_.resize(kept_ + m);
  padded_.tail(m) = -slack_;
  for (Index k = 0; k < a_.cols(); ++k) {
    const Index j = order_[k];
    if (k < kept_) padded_[k] = diagonal[j];
    for (decltype(a_)::InnerIterator entry(a_, j); entry && k >= kept_; ++entry) {
      padded_[kept_ + entry.row()] -= entry.value() * entry.value() * inverses_[j];
    }
  }
  for (Index j = 0; j < kept_ + m; ++j) diagonal_entry(upper, j) = padded_[j];
  factor_->factorise(upper, padded_ /= 2, context);
  if (factor_->factor_work() - 5 * factor_->solve_work() < kCheapFactor * product) {
    kept_ = resized(kResize);
  }
}

bool HeavyColumns::solve(VectorRef v, double work, Context& context) {
  const Index m = a_.rows();
  const double product = 2 * kSparseEntryWork * static_cast<double>(a_.nonZeros() + m);
  const auto apply = [&](const ConstVectorRef& y, VectorRef out) {
    out = slack_.cwiseProduct(y);
    for (Index j = 0; j < a_.cols(); ++j) {
      double sum = 0;
      for (decltype(a_)::InnerIterator entry(a_, j); entry; ++entry)
        sum += entry.value() * y[entry.row()];
      sum *= inverses_[j];
      for (decltype(a_)::InnerIterator entry(a_, j); entry; ++entry)
        out[entry.row()] += entry.value() * sum;
    }
    context.spend(product);
  };
  const auto precondition = [&](const ConstVectorRef& residual, VectorRef out) {
    padded_.setZero().tail(m) = -residual;
    factor_->solve(padded_, context);
    out = padded_.tail(m);
  };
  auto x = v.head(a_.cols());
  y_ = a_ * inverses_.cwiseProduct(x) - v.tail(m);
  const auto steps = static_cast<Index>(work / (product + factor_->solve_work()));
  if (!cg_.solve(apply, precondition, kCgAccuracy, steps, y_, context)) return false;
  v.tail(m) = y_;
  x = inverses_.cwiseProduct(x - a_.transpose() * y_);
  return true;
}

}  // namespace admm
