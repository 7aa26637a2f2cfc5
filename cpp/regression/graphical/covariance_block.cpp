#include "regression/graphical/covariance_block.hpp"

#include <algorithm>
#include <cmath>

#include "prox/soft_threshold.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr int kMostColumnRounds = 50;  // each is exact on its face, so a few are usual
constexpr double kEntryTestWork = 4;   // for each entry of a column that is tested
constexpr double kFaceWork = 25;       // for each entry of a face's matrix: small factors are slow

}  // namespace

CovarianceBlock::CovarianceBlock(const ConstMatrixRef& correlation, const ConstMatrixRef& limits)
    : correlation_(correlation), limits_(limits), residual_(order()), step_(order()), leaving_(1) {
  factor_.reserve(order());
  face_.reserve(order());
}

void CovarianceBlock::start() {
  shrink_to_limits(Matrix::Identity(order(), order()) - correlation_);
  regressions_.setZero(order(), order());
}

void CovarianceBlock::start(const ConstMatrixRef& precision, const ConstMatrixRef& y,
                            Context& context) {
  shrink_to_limits((y + y.transpose()) / 2);
  regressions_ = -precision * precision.diagonal().cwiseInverse().asDiagonal();
  regressions_.diagonal().setZero();
  if (!regressions_.allFinite() || !log_determinant(covariance_, context)) start();
}

// S + t y is positive definite for 0 < t <= 1, if S + y is and S is semidefinite.
void CovarianceBlock::shrink_to_limits(const ConstMatrixRef& y) {
  double share = 1;
  for (Index j = 0; j < order(); ++j) {
    for (Index i = j + 1; i < order(); ++i) {
      if (share * std::abs(y(i, j)) > limits_(i, j)) share = limits_(i, j) / std::abs(y(i, j));
    }
  }
  covariance_ = correlation_ + share * y;
  covariance_.diagonal() = correlation_.diagonal();
  change_ = kInfinity;
}

bool CovarianceBlock::sweep(double tolerance, double last_work, Context& context) {
  change_ = kInfinity;  // if it is interrupted
  double largest = 0;
  for (Index j = 0; j < order(); ++j) {
    if (context.work() > last_work || !update_column(j, tolerance, context)) return false;
    residual_[j] = 0;
    step_ = correlation_.col(j) - residual_;
    if (!(step_.dot(regressions_.col(j)) < correlation_(j, j))) return false;  // Schur's complement
    largest = std::max(largest, (step_ - covariance_.col(j)).cwiseAbs().maxCoeff());
    covariance_.col(j) = step_;
    covariance_.row(j) = step_;
    context.spend(kFreshWork * static_cast<double>(order()));
  }
  change_ = largest;
  return true;
}

bool CovarianceBlock::update_column(Index j, double tolerance, Context& context) {
  find_residual(j, context);
  for (int round = 0; round < kMostColumnRounds; ++round) {
    if (!minimise_on_face(j, context)) return false;
    if (coordinate_sweep(j, context) <= tolerance) break;
  }
  return true;
}

void CovarianceBlock::find_residual(Index j, Context& context) {
  residual_ = -correlation_.col(j);
  add_lines([&](Index i) { return Segment(&covariance_(0, i), order()); }, &regressions_(0, j), 0,
            order(), residual_);
  residual_ = -residual_;
  const auto used = static_cast<double>((regressions_.col(j).array() != 0).count());
  context.spend((kEntryTestWork + used) * static_cast<double>(order()));
}

// Brings in the violators. Returns the largest move.
double CovarianceBlock::coordinate_sweep(Index j, Context& context) {
  double largest = 0;
  double moves = 0;
  for (Index i = 0; i < order(); ++i) {
    double& beta = regressions_(i, j);
    if (beta != 0 || std::abs(residual_[i]) <= limits_(i, j) || i == j) continue;
    beta = soft_threshold(residual_[i], limits_(i, j), false) / covariance_(i, i);
    residual_ -= beta * covariance_.col(i);
    largest = std::max(largest, std::abs(beta));
    ++moves;
  }
  context.spend((kEntryTestWork + moves) * static_cast<double>(order()));
  return largest;
}

// Newton's steps on the nonzeros of β. Each but the last ends where one of them reaches zero.
bool CovarianceBlock::minimise_on_face(Index j, Context& context) {
  auto beta = regressions_.col(j);
  face_.clear();
  for (Index i = 0; i < order(); ++i) {
    if (beta[i] != 0) face_.push_back(i);
  }
  const Index size = length(face_);
  if (size == 0) return true;
  factor_.truncate(0);
  MatrixRef rows = factor_.next_rows(size);
  for (Index l = 0; l < size; ++l) {
    for (Index k = l; k < size; ++k) rows(k, l) = covariance_(face_[k], face_[l]);
  }
  context.spend(kFaceWork * static_cast<double>(size * size));
  if (!factor_.extend(size, context)) return false;
  while (!face_.empty()) {
    auto target = step_.head(length(face_));
    for (Index k = 0; k < target.size(); ++k) {
      target[k] = correlation_(face_[k], j) - std::copysign(limits_(face_[k], j), beta[face_[k]]);
    }
    factor_.solve(target, context);
    double time = 1;
    for (Index k = 0; k < target.size(); ++k) {
      const double now = beta[face_[k]];
      if (now * target[k] >= 0 || now / (now - target[k]) >= time) continue;
      time = now / (now - target[k]);
      leaving_[0] = k;
    }
    for (Index k = 0; k < target.size(); ++k) beta[face_[k]] += time * (target[k] - beta[face_[k]]);
    if (time == 1) break;
    beta[face_[leaving_[0]]] = 0;
    face_.erase(face_.begin() + leaving_[0]);
    factor_.remove(leaving_, context);
  }
  find_residual(j, context);
  return true;
}

template <class Entries>
std::optional<double> CovarianceBlock::log_determinant(const Entries& matrix, Context& context) {
  factor_.truncate(0);
  factor_.next_rows(order()).triangularView<Eigen::Lower>() = matrix;
  if (!factor_.extend(order(), context)) return std::nullopt;
  double sum = 0;
  for (Index k = 0; k < order(); ++k) sum += std::log(factor_.pivot(k));
  return sum;
}

// Column j of W⁻¹ is (-β, 1) over Schur's complement.
CovarianceBlock::Bounds CovarianceBlock::read(MatrixRef precision, MatrixRef y, Context& context) {
  for (Index j = 0; j < order(); ++j) {
    const double diagonal = 1 / (covariance_(j, j) - covariance_.col(j).dot(regressions_.col(j)));
    y.col(j) = 0.0 - diagonal * regressions_.col(j).array();
    y(j, j) = diagonal;
  }
  precision = (y + y.transpose()) / 2;
  y = (covariance_ - correlation_).cwiseMax(-limits_).cwiseMin(limits_);
  const double linear =
      (correlation_.array() * precision.array() + limits_.array() * precision.array().abs()).sum();
  const auto primal = log_determinant(precision, context);
  const auto dual = log_determinant(correlation_ + y, context);
  return {primal ? linear - *primal : kInfinity,
          dual ? *dual + static_cast<double>(order()) : -kInfinity};
}

}  // namespace admm
