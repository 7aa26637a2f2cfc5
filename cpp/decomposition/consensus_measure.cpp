// The optimality conditions of consensus and sharing: the blocks' sums, and what they come to.
#include <algorithm>
#include <cmath>

#include "decomposition/consensus.hpp"

namespace admm {
namespace {

constexpr double kInnerSlack = 1e3;  // an inner iteration may end this far above its tolerance
constexpr double kSetSlack = 1e5;    // and its point this far outside its sets, relatively

}  // namespace

// The points that the user gets take the steps' places, and so are the ones that are measured.
void BlockSet::tidy_points(Matrix& images, Context& context) {
  Index col = 0;
  for (Index k = 0; k < length(steps_); ++k) {
    Step& step = *steps_[k].step;
    if (steps_[k].inexact) {
      steps_[k].inexact->tidy(step.x());
      step.matrix().multiply(step.x(), Vector::Map(images.data() + starts_[k], step.rows()),
                             context);
    }
    variables_.segment(std::exchange(col, col + step.cols()), step.cols()) = step.x();
  }
}

// Of each step: at its own point for sharing, and at the common one for consensus.
Vector BlockSet::values(const ConstVectorRef& common, Context& context) {
  Vector out(length(steps_));
  BlockRunner().run(out.size(), context, [&](Index k, Context& own) {
    Step& step = *steps_[k].step;
    const Index copies = !sharing_ && rows() > 0 ? step.cols() / rows() : 0;
    out[k] = step.function()
                 .value(copies > 0 ? Vector(common.replicate(copies, 1)) : step.x(), own)
                 .finite;
  });
  return out;
}

// A conflict can drive an inner iteration to where it only seems to converge. A block that rests at
// zero is measured by its sets' extent, up to the `typical` size of all blocks.
Index BlockSet::unconverged(double tolerance, double typical, Context& context) {
  Index count = 0;
  for (const BlockStep& own : steps_) {
    if (!own.inexact || tolerance == 0 || own.step->cols() == 0) continue;
    const Vector& x = own.step->x();
    const double size = std::max(x.cwiseAbs().maxCoeff(), std::min(own.extent, typical));
    const bool converged = own.inexact->error() <= kInnerSlack * tolerance &&
                           own.inexact->value(x, context).outside <= kSetSlack * tolerance * size;
    count += converged ? 0 : 1;
  }
  return count;
}

Vector BlockSet::measure(const ConstVectorRef& message, bool keep, double inner_tolerance,
                         Context& context) {
  Matrix t;
  Matrix y;
  read(message, t, y);
  const double rho = message[Message::kRho];
  y.array() *= rho * weights_.array();
  // Each x is optimal for a multiplier of its own.
  const Matrix dual = rho * weights_.cwiseProduct(u_ + images_ - t_) - y;
  Matrix images = images_;
  earlier_ = variables_;
  if (keep) best_ = variables_;
  if (sharing_) {
    tidy_points(images, context);
  } else {
    variables_ = y.reshaped();
  }
  const Matrix primal = images - t;
  const Vector objectives = values(message.tail(rows()), context);
  const double typical = images.size() > 0 ? images.cwiseAbs().mean() : 0.0;

  Vector out(BlockSums::kTotals + BlockSums::kVectors * rows());
  out[BlockSums::kGap] = y.cwiseProduct(primal).colwise().sum().cwiseAbs().sum() +
                         dual.cwiseProduct(images).colwise().sum().cwiseAbs().sum();
  out[BlockSums::kObjective] = objectives.sum();
  out[BlockSums::kObjectiveScale] = objectives.cwiseAbs().sum();
  out[BlockSums::kPrimalSquare] = primal.squaredNorm();
  out[BlockSums::kDualSquare] = dual.squaredNorm();
  out[BlockSums::kFactorizations] = static_cast<double>(factorizations());
  out[BlockSums::kUnconverged] =
      static_cast<double>(unconverged(inner_tolerance, typical, context));
  auto sums = Matrix::Map(out.data() + BlockSums::kTotals, rows(), BlockSums::kVectors).setZero();
  for (Index j = 0; j < s_.cols(); ++j) {
    const double scale = scales_[j];
    const double inverse = inverse_scales_[j];
    for (Index i = 0; i < rows(); ++i) {
      const auto add = [&](Index kind, double weight, double v) {
        sums(i, kind) += weight * v * v;
      };
      add(BlockSums::kPrimal, scale, primal(i, j));
      add(BlockSums::kImages, scale, images(i, j));
      add(BlockSums::kTargets, scale, t(i, j));
      add(BlockSums::kDual, inverse, dual(i, j));
      add(BlockSums::kMultipliers, inverse, y(i, j));
      add(BlockSums::kTargetsMoved, scale, t(i, j) - measured_t_(i, j));
      add(BlockSums::kMultipliersMoved, inverse, y(i, j) - measured_y_(i, j));
      add(BlockSums::kUnscaledDual, 1, dual(i, j));
      sums(i, BlockSums::kImageSum) += images(i, j);
      sums(i, BlockSums::kMultiplierSum) += y(i, j);
    }
  }
  measured_t_.swap(t);
  measured_y_.swap(y);
  return out;
}

// For consensus a row stands for that entry of all the blocks. For sharing it is the user's own,
// Σ Aᵢxᵢ = z, whose terms may be far larger than any size that its data state. All blocks share its
// price, so they count alike in the dual residual, whatever their scales.
void Coordinator::set_row_residuals(const ConstMatrixRef& sums, double count) {
  constexpr int kPrimal = RowResiduals::kPrimal;
  constexpr int kDual = RowResiduals::kDual;
  RowResiduals& out = row_residuals_;
  out.resize(z_.size());
  out.amounts = sums.col(BlockSums::kImages).cwiseSqrt();
  if (sharing_) {
    const auto total = sums.col(BlockSums::kImageSum);
    out.residual.col(kPrimal) = (total - z_).cwiseAbs();
    out.target.col(kPrimal) = z_.cwiseAbs();
    out.terms.col(kPrimal) = z_.cwiseAbs().cwiseMax(total.cwiseAbs());
    out.residual.col(kDual) = sums.col(BlockSums::kUnscaledDual).cwiseSqrt();
    out.target.col(kDual) = sums.col(BlockSums::kMultiplierSum).cwiseAbs() / std::sqrt(count);
  } else {
    out.residual.col(kPrimal) = sums.col(BlockSums::kPrimal).cwiseSqrt();
    out.target.col(kPrimal) = sums.col(BlockSums::kTargets).cwiseSqrt();
    out.terms.col(kPrimal) = out.target.col(kPrimal).cwiseMax(out.amounts);
    out.residual.col(kDual) = sums.col(BlockSums::kDual).cwiseSqrt();
    out.target.col(kDual) = sums.col(BlockSums::kMultipliers).cwiseSqrt();
  }
  out.target.col(kPrimal) = (out.amounts.array() == 0).select(0.0, out.target.col(kPrimal));
  out.terms.col(kDual) = out.target.col(kDual).cwiseMax(out.residual.col(kDual));
}

SplitMeasure Coordinator::measure(const ConstVectorRef& sums, const ConstVectorRef& norm,
                                  double count, Context& context) {
  require(sums.size() == BlockSums::kTotals + BlockSums::kVectors * z_.size() &&
              norm.size() == z_.size() && row_weights_.size() == z_.size(),
          "the sums do not fit the rows");
  const auto rows = Matrix::Map(sums.data() + BlockSums::kTotals, z_.size(), BlockSums::kVectors);
  const Vector inverse_norm = norm.cwiseInverse();
  const Vector penalty = message_[Message::kRho] * row_weights_;
  const Vector inverse_penalty = penalty.cwiseInverse();
  const auto length_of = [&](Index kind, const ConstVectorRef& weights) {
    return std::sqrt(rows.col(kind).dot(weights));
  };
  const double value = g_->value(z_, context).finite;
  SplitMeasure out;
  out.objective = sums[BlockSums::kObjective] + value;
  out.objective_scale = sums[BlockSums::kObjectiveScale] + std::abs(value);
  out.primal = length_of(BlockSums::kPrimal, norm);
  out.primal_scale =
      std::max(length_of(BlockSums::kImages, norm), length_of(BlockSums::kTargets, norm));
  out.dual = length_of(BlockSums::kDual, inverse_norm);
  out.dual_scale = length_of(BlockSums::kMultipliers, inverse_norm);
  out.unscaled_primal = std::sqrt(sums[BlockSums::kPrimalSquare]);
  out.unscaled_dual = std::sqrt(sums[BlockSums::kDualSquare]);
  out.gap = sums[BlockSums::kGap];
  out.state_size = std::hypot(length_of(BlockSums::kImages, penalty),
                              length_of(BlockSums::kMultipliers, inverse_penalty));

  set_row_residuals(rows, count);
  row_residuals_.add_rounding(penalty);
  drift_.resize(2, 1);
  drift_(0, 0) = rows.col(BlockSums::kTargetsMoved).dot(penalty);
  drift_(1, 0) = rows.col(BlockSums::kMultipliersMoved).dot(inverse_penalty);
  y_ = rows.col(BlockSums::kMultiplierSum) / count;
  multiplier_change_ = length_of(BlockSums::kMultipliersMoved, inverse_norm) / std::sqrt(count);
  return out;
}

}  // namespace admm
