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
void BlockSet::tidy_points(Vector& images, Context& context) {
  for (Index k = 0; k < length(steps_); ++k) {
    if (!steps_[k].inexact) continue;
    Step& step = *steps_[k].step;
    steps_[k].inexact->tidy(step.x());
    step.matrix().multiply(step.x(), rows_of(k, images), context);
  }
}

// For consensus: the step's x, with its part of `shared` in place of the entries that it shares.
void BlockSet::with_local_entries(Index k, const Vector& shared, VectorRef out, Context& context) {
  Step& step = *steps_[k].step;
  step.matrix().adjoint(rows_of(k, shared), out, context);
  if (step.rows() == step.cols()) return;
  const Vector selected = step.matrix().adjoint_squares(Vector::Ones(step.rows()), context);
  out = (selected.array() > 0).select(out, step.x());
}

// Of each step: at its own point for sharing, and with the common entries for consensus.
Vector BlockSet::values(const Vector& t, Context& context) {
  Vector out(length(steps_));
  BlockRunner().run(out.size(), context, [&](Index k, Context& own) {
    Vector x = steps_[k].step->x();
    if (!sharing_) with_local_entries(k, t, x, own);
    out[k] = steps_[k].step->function().value_near(x, own);
  });
  return out;
}

// Each block's sum counts by its size, so that none cancels another's.
double BlockSet::sum_by_block(const Vector& terms) const {
  double total = 0;
  for (Index k = 0; k < length(steps_); ++k) {
    const Index count = length(steps_[k].names);
    const auto own = Matrix::Map(terms.data() + starts_[k], steps_[k].rows.size() / count, count);
    total += own.colwise().sum().cwiseAbs().sum();
  }
  return total;
}

// A conflict can drive an inner iteration to where it only seems to converge. A block that rests at
// zero is measured by its sets' extent, up to the `typical` size of all blocks.
Index BlockSet::count_unconverged(double tolerance, double typical, Context& context) {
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
  Vector t;
  Vector y;
  read(message, t, y);
  const double rho = message[Message::kRho];
  y.array() *= rho * weights_.array();
  // Each x is optimal for a multiplier of its own.
  Vector dual = rho * weights_.cwiseProduct(u_ + images_ - t_) - y;
  apply(Power::kWhole, y);
  apply(Power::kWhole, dual);
  Vector moved = t - measured_t_;
  Vector turned = y - measured_y_;
  apply(Power::kRoot, moved);
  apply(Power::kInverseRoot, turned);
  Vector images = images_;
  tidy_points(images, context);
  earlier_ = variables_;
  if (keep) best_ = variables_;
  for (Index k = 0; k < length(steps_); ++k) {
    cols_of(k, variables_) = steps_[k].step->x();
    if (!sharing_) with_local_entries(k, y, cols_of(k, variables_), context);
  }
  const Vector primal = images - t;
  const Vector objectives = values(t, context);
  const double typical = images.size() > 0 ? images.cwiseAbs().mean() : 0.0;
  unconverged_ = count_unconverged(inner_tolerance, typical, context);

  Vector out(BlockSums::kTotals + BlockSums::kVectors * rows());
  out[BlockSums::kGap] =
      sum_by_block(y.cwiseProduct(primal)) + sum_by_block(dual.cwiseProduct(images));
  out[BlockSums::kObjective] = objectives.sum();
  out[BlockSums::kObjectiveScale] = objectives.cwiseAbs().sum();
  out[BlockSums::kPrimalSquare] = primal.squaredNorm();
  out[BlockSums::kDualSquare] = dual.squaredNorm();
  auto sums = Matrix::Map(out.data() + BlockSums::kTotals, rows(), BlockSums::kVectors).setZero();
  for (Index i = 0; i < s_.size(); ++i) {
    const auto add = [&](Index kind, double weight, double v) {
      sums(row_[i], kind) += weight * v * v;
    };
    add(BlockSums::kPrimal, scales_[i], primal[i]);
    add(BlockSums::kImages, scales_[i], images[i]);
    add(BlockSums::kTargets, scales_[i], t[i]);
    add(BlockSums::kDual, inverse_scales_[i], dual[i]);
    add(BlockSums::kMultipliers, inverse_scales_[i], y[i]);
    add(BlockSums::kTargetsMoved, units_[i], moved[i]);
    add(BlockSums::kMultipliersMoved, inverse_units_[i], turned[i]);
    add(BlockSums::kUnscaledDual, 1, dual[i]);
    sums(row_[i], BlockSums::kImageSum) += images[i];
    sums(row_[i], BlockSums::kMultiplierSum) += y[i];
  }
  measured_t_.swap(t);
  measured_y_.swap(y);
  return out;
}

// For consensus a row stands for that entry of all the blocks. For sharing it is the user's own,
// Σ Aᵢxᵢ = z, whose terms may be far larger than any size that its data state. All blocks share its
// price, so they count alike in the dual residual, whatever their scales.
void Coordinator::set_row_residuals(const ConstMatrixRef& sums) {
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
    out.target.col(kDual) =
        sums.col(BlockSums::kMultiplierSum).cwiseAbs().cwiseQuotient(holders_.cwiseSqrt());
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
                                  Context& context) {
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
  const double value = g_->value_near(whole_z_, context);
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

  set_row_residuals(rows);
  row_residuals_.add_rounding(penalty);
  drift_.resize(2, 1);
  drift_(0, 0) = rows.col(BlockSums::kTargetsMoved).dot(penalty);
  drift_(1, 0) = rows.col(BlockSums::kMultipliersMoved).dot(inverse_penalty);
  y_ = rows.col(BlockSums::kMultiplierSum).cwiseQuotient(holders_);
  multiplier_change_ =
      length_of(BlockSums::kMultipliersMoved, inverse_norm.cwiseQuotient(holders_));
  return out;
}

}  // namespace admm
