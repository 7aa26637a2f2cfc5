#include "prox/quadratic.hpp"

#include <utility>

namespace admm {
namespace {

// Shares of the diagonal. The first gives a singular Hessian a factor. Below the second, a solver
// that divides by the shift loses too many digits to go uncorrected.
constexpr double kLeastShift = 1e-9;
constexpr double kSmallShift = 1e-6;

constexpr double kLeastWeight = 1e-150;  // solvers invert the weights
constexpr double kFineAccuracy = 1e-8;
constexpr double kRounding = 1e-14;
constexpr int kMaxCorrections = 20;

}  // namespace

Quadratic::Quadratic(QuadraticTerms terms, double bytes, bool exact, Context& context)
    : Function(terms.linear.size()),
      t_(std::move(terms)),
      bytes_(bytes),
      exact_(exact),
      data_(t_.w, size()),
      weights_(t_.weights.cwiseMax(kLeastWeight)),
      last_(Vector::Zero(size())),
      change_(size()),
      scratch_(size()) {
  require(t_.weights.size() == data_.rows() && t_.target.size() == data_.rows() &&
              t_.curvature.size() == size() && t_.centre.size() == size(),
          "the parts of a quadratic do not fit");
  context.spend(kFreshWork * static_cast<double>(8 * size()));
  row_image_ = t_.weights.cwiseProduct(t_.target);
  descent_ = t_.curvature.cwiseProduct(t_.centre);
  at_zero_ = t_.constant + (row_image_.dot(t_.target) + descent_.dot(t_.centre)) / 2;
  data_.add_adjoint(row_image_, descent_, context);
  descent_ -= t_.linear;
  own_diagonal_ = t_.curvature + block_diagonal(t_.p, size(), context) +
                  data_.adjoint_squares(t_.weights, context);
}

Value Quadratic::value(const ConstVectorRef& x, Context& context) {
  auto residual = row_image_.head(data_.rows());
  data_.multiply(x, residual, context);
  add_block_product(t_.p, x, change_.setZero(), scratch_, context);
  const double twice = (residual - t_.target).cwiseAbs2().dot(t_.weights) + x.dot(change_) +
                       (x - t_.centre).cwiseAbs2().dot(t_.curvature);
  return {twice / 2 + t_.linear.dot(x) + t_.constant};
}

double Quadratic::value_given(const ConstVectorRef& x, double slope_along_x, Context& context) {
  if (t_.p.empty() && t_.w.empty()) return value(x, context).finite;
  return at_zero_ + (slope_along_x - descent_.dot(x)) / 2;
}

bool Quadratic::add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) {
  auto residual = row_image_.head(data_.rows());
  data_.multiply(x, residual, context);
  residual = t_.weights.cwiseProduct(residual - t_.target);
  data_.add_adjoint(residual, out, context);
  add_block_product(t_.p, x, out, scratch_, context);
  out += t_.curvature.cwiseProduct(x - t_.centre) + t_.linear;
  return true;
}

Index Quadratic::add_rows(const Placed& block) {
  require(!solver_, "rows are added before the first factorisation");
  const Index first = weights_.size();
  added_.push_back(block);
  weights_.conservativeResizeLike(Vector::Zero(first + block.matrix->rows()));
  return first;
}

void Quadratic::weigh_rows(Index first, const ConstVectorRef& weights) {
  prepared_ = prepared_ && weights_.segment(first, weights.size()) == weights;
  weights_.segment(first, weights.size()) = weights;
}

Vector Quadratic::diagonal(Context& context) {
  Stacked added(added_, size());
  return own_diagonal_ + added.adjoint_squares(weights_.tail(added.rows()), context);
}

void Quadratic::prepare(const ConstVectorRef& rho, Context& context) {
  if (prepared_ && shift_ == t_.curvature + rho) return;
  prepared_ = false;
  if (!solver_) {
    std::vector<Placed> blocks = t_.w;
    blocks.insert(blocks.end(), added_.begin(), added_.end());
    rows_ = std::make_unique<Stacked>(std::move(blocks), size());
    row_image_.resize(rows_->rows());
    solver_ = normal_solver(t_.p, *rows_, bytes_, context);
  }
  shift_ = t_.curvature + rho;
  Vector whole = diagonal(context) + rho;
  whole = (whole.array() > 0).select(whole, 1.0);  // nothing depends on such an entry
  damping_ = (kLeastShift * whole - shift_).cwiseMax(0.0);
  damped_ = damping_.any();
  const bool small = (shift_.array() < kSmallShift * whole.array()).any();
  solver_->prepare(shift_ + damping_, weights_, context);
  corrective_ = solver_->iterative() || (small && (exact_ || !solver_->bears_small_shifts()));
  if (solver_->factorises() && (rows_->rows() > 0 || !t_.p.empty())) ++factorizations_;
  prepared_ = true;
}

void Quadratic::minimise(const ConstVectorRef& w, VectorRef x, Context& context) {
  if (corrective_) {
    correct(w, context);
    x = last_;
    return;
  }
  if (damped_) {
    x = w + descent_ + damping_.cwiseProduct(last_);
  } else {
    x = w + descent_;
  }
  solver_->solve(x, 0, context);
  if (damped_) last_ = x;
  context.spend(4 * static_cast<double>(size()));
}

// Solves for the change from the last minimiser, so the error is relative to that change.
void Quadratic::correct(const ConstVectorRef& w, Context& context) {
  double step = kInfinity;
  for (int count = 0; count < (exact_ ? kMaxCorrections : 1); ++count) {
    change_ = shift_.cwiseProduct(last_) - w - descent_;
    add_block_product(t_.p, last_, change_, scratch_, context);
    rows_->multiply(last_, row_image_, context);
    row_image_.array() *= weights_.array();
    rows_->add_adjoint(row_image_, change_, context);
    solver_->solve(change_, exact_ ? kFineAccuracy : kRoughAccuracy, context);
    last_ -= change_;
    const double before = std::exchange(step, change_.norm());
    if (step <= kRounding * last_.norm() || !(step < 0.7 * before)) return;
  }
}

}  // namespace admm
