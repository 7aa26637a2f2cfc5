// The optimality conditions at the iteration that finished a burst of TwoBlockAdmm.
#include <cmath>

#include "splitting/two_block.hpp"

namespace admm {

void TwoBlockAdmm::set_norm(const ConstVectorRef& rows, const ConstVectorRef& empty_columns,
                            Context& context) {
  Index cols = 0;
  for (const StepPtr& step : left_.steps) cols += step->cols();
  require(rows.size() == this->rows() && empty_columns.size() == cols &&
              (fixed_rows_ == 0 || left_.steps.size() == 1),
          "the weights do not fit the problem");
  norm_ = rows;
  if (fixed_rows_ > 0) {
    pull_.setZero().head(fixed_rows_) = norm_.head(fixed_rows_);
    column_norm_ = left_.steps.front()->matrix().adjoint_squares(pull_, context);
  }
  Index col = 0;
  for (Index k = 0; k < length(left_.steps); ++k) {
    Step& step = *left_.steps[k];
    step.set_norm(norm_.segment(left_.first_rows[k], step.rows()),
                  empty_columns.segment(col, step.cols()), context);
    col += step.cols();
  }
  for (Index k = 0; k < length(right_.steps); ++k) {
    Step& step = *right_.steps[k];
    step.set_norm(norm_.segment(right_.first_rows[k], step.rows()), Vector::Ones(step.cols()),
                  context);
  }
}

// Each step is optimal for a multiplier of its own; pull_ holds y's excess over that one.
void TwoBlockAdmm::measure_side(Side& side, bool left, bool thorough, SplitMeasure& out,
                                Context& context) {
  const bool exceeds = left || tau_ != 1;
  if (left) {
    pull_ = y_ - left_y_;
  } else if (exceeds) {
    pull_ = (1 - 1 / tau_) * (y_ - y_before_);
  }
  for (Index k = 0; k < length(side.steps); ++k) {
    Step& step = *side.steps[k];
    const auto own = [&](const Vector& v) { return v.segment(side.first_rows[k], step.rows()); };
    const auto excess = own(pull_).head(exceeds ? step.rows() : 0);
    double product = left ? own(left_y_).dot(own(image_)) : own(y_).dot(own(c_) - own(t_));
    if (!left && exceeds) product -= excess.dot(own(c_) - own(t_));
    const StepMeasure part = step.measure(own(y_), excess, product, thorough, context);
    out.objective += part.value;
    out.objective_scale += std::abs(part.value);
    out.dual += part.weighted_square;
    out.unscaled_dual += part.square;
    out.gap += std::abs(part.along_x);
    if (!left) out.gap += std::abs(own(y_).dot(own(image_) - own(t_)));
  }
}

SplitMeasure TwoBlockAdmm::measure(bool thorough, Context& context) {
  for (Index k = 0; thorough && k < length(left_.steps); ++k) {
    Step& step = *left_.steps[k];
    step.matrix().multiply(step.x(), image_.segment(left_.first_rows[k], step.rows()), context);
  }
  SplitMeasure out;
  measure_side(left_, true, thorough, out, context);
  measure_side(right_, false, thorough, out, context);
  out.gap += std::abs(y_.head(fixed_rows_).dot((image_ - t_).head(fixed_rows_)));

  Eigen::Array3d terms = Eigen::Array3d::Zero();  // Ax, Bz and c
  for_pieces({0, rows()}, [&](Range r) {
    const auto own = [&](const Vector& v) { return Segment(v.data() + r.begin, r.size()); };
    const auto square = [&](const auto& v) { return (own(norm_) * v.square()).sum(); };
    const auto residual = own(image_) - own(t_);
    out.primal += square(residual);
    out.unscaled_primal += residual.square().sum();
    terms +=
        Eigen::Array3d(square(own(image_)), square(compact_c_(r) - own(t_)), square(compact_c_(r)));
    out.dual_scale += (own(y_).square() / own(norm_)).sum();
    out.state_size +=
        (compact_penalty_(r) * own(image_).square() + compact_inverse_(r) * own(y_).square()).sum();
  });
  out.primal_scale = terms.maxCoeff();
  if (fixed_rows_ > 0) out.primal_scale += column_norm_.dot(left_.steps.front()->x().cwiseAbs2());
  for (double* square : {&out.primal, &out.primal_scale, &out.dual, &out.dual_scale,
                         &out.unscaled_primal, &out.unscaled_dual, &out.state_size}) {
    *square = std::sqrt(*square);
  }
  return out;
}

const RowResiduals& TwoBlockAdmm::row_residuals() {
  constexpr int kPrimal = RowResiduals::kPrimal;
  constexpr int kDual = RowResiduals::kDual;
  RowResiduals& out = row_residuals_;
  out.resize(rows());
  out.residual.col(kPrimal) = (image_ - t_).cwiseAbs();
  out.target.col(kPrimal) = (c_ - t_).cwiseAbs().cwiseMax(c_.cwiseAbs());
  out.terms.col(kPrimal) = out.target.col(kPrimal).cwiseMax(image_.cwiseAbs());
  out.target.col(kPrimal) = (image_.array() == 0).select(0.0, out.target.col(kPrimal));
  out.residual.col(kDual) = (y_ - left_y_).cwiseAbs();
  out.target.col(kDual) = y_.cwiseAbs();
  out.terms.col(kDual) = out.target.col(kDual).cwiseMax(left_y_.cwiseAbs());
  return out;
}

const RowResiduals& TwoBlockAdmm::row_residuals_with_rounding(Context& context) {
  row_residuals();
  Vector& amounts = row_residuals_.amounts;
  amounts = t_.cwiseAbs();
  if (fixed_rows_ > 0) {  // their terms cancel
    Step& step = *left_.steps.front();
    Operator& matrix = *step.matrix().blocks().front().matrix;
    require(matrix.rows() == fixed_rows_ && matrix.cols() == step.cols(),
            "the fixed rows are one matrix");
    matrix.multiply_squares(step.x().cwiseAbs2(), amounts.head(fixed_rows_), context);
    amounts.head(fixed_rows_) = amounts.head(fixed_rows_).cwiseMax(0.0).cwiseSqrt();
  }
  row_residuals_.add_rounding(penalty_);
  return row_residuals_;
}

}  // namespace admm
