#include "regression/lasso/homotopy.hpp"

#include <algorithm>
#include <numeric>

#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kLargestGram = 500;   // columns
constexpr double kDependent = 1e-13;  // of a column's square: the least that must be its own

}  // namespace

Homotopy::Homotopy(Design& design, const LassoPoint& zero, Context& context)
    : design_(design),
      zero_(zero),
      blocked_((zero.norm.array() == 0).cast<double>()),
      x_(zero.x),
      descent_(zero.correlation),
      turn_(zero.x),
      spread_(zero.x),
      image_(design.rows()) {
  for (Index j = 0; j < x_.size(); ++j) lam_ = std::max(lam_, zero.pull(j) / zero.threshold[j]);
  if (x_.size() > std::min(kLargestGram, 2 * design.rows())) return;
  Indices all(x_.size());
  std::iota(all.begin(), all.end(), 0);
  gram_.resize(x_.size(), x_.size());
  design.gram(all, gram_, context);
}

void Homotopy::find_direction(Context& context) {
  direction_ = zero_.threshold(support_).cwiseProduct(Vector::Map(signs_.data(), length(signs_)));
  if (!support_.empty()) factor_.solve(direction_, context);
  spread_.setZero()(support_) = direction_;
  if (gram_.size() > 0) {
    add_lines([&](Index j) { return gram_.col(j).array(); }, spread_.data(), 0, x_.size(),
              turn_.setZero());
  } else {
    design_.multiply(spread_, image_, context);
    design_.adjoint(image_, turn_, context);
  }
  turn_ += zero_.ridge * spread_;
  has_direction_ = true;
}

void Homotopy::enter(Index j, Context& context) {
  const Index size = length(support_);
  blocked_[j] = 1;
  factor_.reserve((size / 64 + 1) * 64);
  MatrixRef row = factor_.next_rows(1);
  if (gram_.size() > 0) {
    row.leftCols(size) = gram_.col(j)(support_).transpose();
  } else if (size > 0) {
    design_.cross({j}, support_, row.leftCols(size), context);
  }
  row(0, size) = (1 - kDependent) * zero_.norm[j] * zero_.norm[j];
  if (!factor_.extend(1, context)) return;
  support_.push_back(j);
  signs_.push_back(descent_[j] > 0 ? 1.0 : -1.0);
  has_direction_ = false;
}

void Homotopy::leave(Index place, Context& context) {
  last_left_ = support_[place];
  x_[last_left_] = 0;
  factor_.remove({place}, context);
  support_.erase(support_.begin() + place);
  signs_.erase(signs_.begin() + place);
  blocked_ = (zero_.norm.array() == 0).cast<double>();
  blocked_(support_).setOnes();
  has_direction_ = false;
}

bool Homotopy::descend(double lam, Index knots, Context& context) {
  for (const Index last = knots_ + knots; lam < lam_; ++knots_) {
    if (!has_direction_) find_direction(context);
    double step = lam_ - lam;
    Index entering = -1;
    Index leaving = -1;
    for (Index j = 0; j < x_.size(); ++j) {
      // On each side, the room to the threshold and the rate at which it shrinks.
      const double limit = zero_.threshold[j];
      const double up = lam_ * limit - descent_[j] - step * (limit - turn_[j]);
      const double down = lam_ * limit + descent_[j] - step * (limit + turn_[j]);
      if ((up >= 0 && (down >= 0 || zero_.positive)) || blocked_[j] != 0) continue;
      for (const double side : {1.0, -1.0}) {
        const double rate = limit - side * turn_[j];
        const double room = std::max(lam_ * limit - side * descent_[j], 0.0);
        const bool barred =
            (side < 0 && zero_.positive) || (j == last_left_ && side * descent_[j] > 0);
        if (!barred && room < step * rate) step = room / rate, entering = j;
      }
    }
    for (Index place = 0; place < length(support_); ++place) {
      const double rate = -signs_[place] * direction_[place];
      const double room = std::max(signs_[place] * x_[support_[place]], 0.0);
      if (room < step * rate) step = room / rate, leaving = place;
    }
    x_(support_) += step * direction_;
    descent_ -= step * turn_;
    context.spend(8 * static_cast<double>(x_.size()));
    if (entering < 0 && leaving < 0) {
      lam_ = lam;
      break;
    }
    if (knots_ == last) return false;
    lam_ -= step;
    last_left_ = -1;
    leaving >= 0 ? leave(leaving, context) : enter(entering, context);
  }
  return true;
}

bool Homotopy::evaluate_by_gram(LassoPoint& point) const {
  if (gram_.size() == 0) return false;
  add_lines([&](Index j) { return gram_.col(j).array(); }, point.x.data(), 0, x_.size(),
            point.correlation.setZero());
  point.correlation = zero_.correlation - point.correlation;
  point.squared_residual =
      zero_.squared_residual - point.x.dot(zero_.correlation + point.correlation);
  return true;
}

}  // namespace admm
