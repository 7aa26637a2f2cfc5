#include "splitting/termination.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

// An objective can vanish at the solution, so the gap is relative to at least this share of the
// terms that cancel in it.
constexpr double kGapFloor = 1e-3;
constexpr double kRoundingError = 1e-14;  // relative, of a step
constexpr double kFinestError = 1e-12;    // narrow boxes ask for no more than this
constexpr double kPartnerFloor = 1e-9;    // of the other scale, where the data tell none
constexpr double kMostRowSlack = 1e4;
constexpr double kLeastLogShare = 1e-3;   // of a row's even share of the logarithms' weight
constexpr double kConflictSlack = 1e2;    // row tolerances; forced sizes can be small by chance
constexpr double kFinestConflict = 1e-6;  // a smaller rtol does not make a point count as far
constexpr double kInnerError = 1e-9;      // relative: what a step's own iteration may leave unseen
// A limit this small, both as it stands and beside the rest, stands for zero: as in x ≥ 1e-9.
constexpr double kNominalLimit = 1e-7;
constexpr double kNoReference = 1e150;

// 0 / 0 is 0, and NaN stays NaN.
double quotient(double error, double allowed) {
  if (allowed > 0) return error / allowed;
  return error == 0 ? 0.0 : error * kInfinity;
}

double larger(double a, double b) { return std::isnan(a) || a > b ? a : b; }

// The largest relative error of a multiplier. One that has fallen by many digits counts as zero
// elsewhere, but a logarithm's is weighed by its row's amount, which has grown as much.
double price_error(double logarithm, const RowResiduals& rows) {
  if (logarithm == 0 || rows.amounts.size() == 0) return 0;
  const double least = kLeastLogShare * logarithm / static_cast<double>(rows.amounts.size());
  const auto amounts = rows.amounts.array();
  return (rows.residual.col(RowResiduals::kDual).array() * amounts /
          (rows.target.col(RowResiduals::kDual).array() * amounts).max(least))
      .maxCoeff();
}

}  // namespace

UserMeasure measure_constraint(const std::vector<OperatorPtr>& matrices,
                               const std::vector<Vector>& points, const ConstVectorRef& c,
                               double cancellation, Vector& residual, Context& context) {
  require(matrices.size() == points.size(), "there must be one point for each matrix");
  residual = -c;
  Vector terms = c.cwiseAbs();
  Vector squares = Vector::Zero(c.size());
  Vector image(c.size());
  for (Index k = 0; k < length(matrices); ++k) {
    Operator& matrix = *matrices[k];
    require(matrix.rows() == c.size() && matrix.cols() == points[k].size(),
            "a point has the wrong size");
    matrix.multiply(points[k], image, context);
    residual += image;
    terms = terms.cwiseMax(image.cwiseAbs());
    matrix.multiply_squares(points[k].cwiseAbs2(), image, context);
    squares += image;
  }
  UserMeasure out;
  out.violation = residual.norm();
  out.scale = terms.cwiseMax(cancellation * squares.cwiseSqrt()).norm();
  return out;
}

SplitTermination::SplitTermination(std::shared_ptr<const SplitMetric> metric, double rtol,
                                   double atol)
    : metric_(std::move(metric)), rtol_(rtol), atol_(atol) {
  require(metric_ && metric_->row_sizes.rows() == metric_->weights.size() &&
              metric_->row_sizes.cols() == 2,
          "the metric has no size for each row");
  const auto rows = static_cast<double>(std::max<Index>(metric_->weights.size(), 1));
  row_slack_ = std::min(10 * std::sqrt(rows), kMostRowSlack);
}

SplitTermination::Scales SplitTermination::scales(const SplitMeasure& measure) const {
  const SplitMetric& metric = *metric_;
  const double size =
      kPartnerFloor * std::hypot(measure.primal_scale, measure.dual_scale / metric.rho);
  const double primal_floor = metric.primal_floor > 0 ? metric.primal_floor : size;
  const double dual_floor = metric.dual_floor > 0 ? metric.dual_floor : size * metric.rho;
  return {std::max(measure.primal_scale, primal_floor), std::max(measure.dual_scale, dual_floor),
          primal_floor * dual_floor / (kDataFloor * kDataFloor)};
}

double SplitTermination::over_tolerance(double relative, double absolute) const {
  const double error = quotient(relative, rtol_);
  return atol_ > 0 && error > 1 ? std::min(error, absolute / atol_) : error;
}

// Terms beyond the data's own scale excuse only their rounding error: they grow without end where
// there is no minimum.
double SplitTermination::gap_floor(const Scales& scales) const {
  const double terms = scales.primal * scales.dual;
  const double rounding = kRoundingError * terms / std::max(rtol_, kRoundingError / kGapFloor);
  return std::max(kGapFloor * std::min(terms, scales.data_product),
                  std::min(rounding, scales.data_product / kGapFloor));
}

void SplitTermination::test_gap(const SplitMeasure& measure, const Scales& scales,
                                const UserMeasure* user, SplitErrors& errors) const {
  double gap = measure.gap;
  double size = gap_floor(scales);
  if (user && user->gap) {
    size = std::isnormal(user->objective) ? std::abs(user->objective) : 1.0;
    gap = *user->gap * size;
  } else if (std::isinf(measure.objective)) {
    gap = kInfinity;
  } else if (!std::isnan(measure.objective)) {  // the user may have given no value
    size = std::max({size, std::abs(measure.objective), kGapFloor * measure.objective_scale});
    if (user) gap += std::abs(user->objective - measure.objective);
  }
  errors.gap = quotient(gap, size);
  errors.suboptimality = over_tolerance(errors.gap, gap);
}

// A row of which the data say nothing gets the least size of the others.
void SplitTermination::set_reference_sizes() {
  root_weights_ = metric_->weights.cwiseSqrt();
  const auto root = root_weights_.array();
  Eigen::ArrayXd sizes = root * metric_->row_sizes.col(DataSizes::kStated).array();
  if (sizes.size() > 0) {
    const double least = (sizes > 0).select(sizes, kNoReference).minCoeff();
    sizes = sizes.max(least);
  }
  Matrix reference(sizes.size(), 2);
  reference.col(RowResiduals::kPrimal) = sizes / root;
  reference.col(RowResiduals::kDual) = metric_->rho * sizes * root;
  row_test_.set_reference(std::move(reference));
}

void SplitTermination::test_rows(const SplitMeasure& measure, const Scales& scales,
                                 const RowResiduals& rows, SplitErrors& errors) {
  if (root_weights_.size() == 0) set_reference_sizes();
  // Each residual has the rounding error of both the point and the multiplier.
  const double rho = metric_->rho;
  const double span = std::max(row_slack_ * rtol_, kRoundingError) / kRoundingError;
  const double floor = std::hypot(scales.primal, scales.dual / rho) / span;
  const Eigen::Array2d worst = row_test_.evaluate(rows, root_weights_, floor, floor * rho, span);
  const double dual = larger(worst[RowResiduals::kDual], price_error(metric_->logarithm, rows));
  errors.infeasibility =
      larger(errors.infeasibility,
             over_tolerance(worst[RowResiduals::kPrimal] / row_slack_, measure.unscaled_primal));
  errors.overall = larger(errors.overall, over_tolerance(dual / row_slack_, measure.unscaled_dual));
}

SplitErrors SplitTermination::test(const SplitMeasure& measure, const RowResiduals* rows,
                                   const UserMeasure* user) {
  const Scales sizes = scales(measure);
  SplitErrors errors;
  errors.primal = quotient(measure.primal, sizes.primal);
  errors.dual = quotient(measure.dual, sizes.dual);
  const double width =
      std::max(metric_->relative_width, std::min(quotient(kFinestError, rtol_), 1.0));
  errors.infeasibility = over_tolerance(errors.primal / width, measure.unscaled_primal);
  errors.overall = over_tolerance(errors.dual, measure.unscaled_dual);
  test_gap(measure, sizes, user, errors);
  if (user) {
    const double least_weight = metric_->weights.size() > 0 ? metric_->weights.minCoeff() : 1.0;
    const double floor = metric_->primal_floor / std::sqrt(std::min(least_weight, 1.0));
    const double relative = quotient(user->violation, std::max(user->scale, floor));
    errors.infeasibility = larger(errors.infeasibility, over_tolerance(relative, user->violation));
  }
  if (rows) test_rows(measure, sizes, *rows, errors);
  errors.overall = larger(errors.overall, larger(errors.infeasibility, errors.suboptimality));
  return errors;
}

SplitErrors SplitTermination::test_feasibility(SplitMeasure measure, const RowResiduals* rows) {
  measure.dual = measure.dual_scale = 0;
  SplitErrors errors = test(measure, rows, nullptr);
  errors.overall = errors.infeasibility;
  return errors;
}

bool SplitTermination::may_hide_conflict(const SplitMeasure& measure,
                                         const RowResiduals& rows) const {
  require(rows.residual.rows() == metric_->weights.size(), "the rows do not fit");
  const auto given = metric_->row_sizes.col(DataSizes::kForced).array();
  if (!(given > 0).any()) return false;  // zero is feasible
  const Eigen::ArrayXd root = metric_->weights.array().sqrt();
  Eigen::ArrayXd forced = root * given;
  const double nominal = kNominalLimit * std::max(measure.primal_scale, forced.maxCoeff());
  forced = (given > kNominalLimit || forced > nominal).select(forced, 0.0);
  const auto count = static_cast<double>((forced > 0).count());
  if (count == 0) return false;
  const double typical = std::sqrt(forced.square().sum() / count);
  const auto unseen = kInnerError * rows.amounts.array();
  const auto violation = rows.residual.col(RowResiduals::kPrimal).array() + unseen;
  const double worst = (root * violation / (forced > 0).select(forced, typical)).maxCoeff();
  return worst > kConflictSlack * row_slack_ * std::max(rtol_, kFinestConflict) &&
         violation.maxCoeff() > atol_;
}

}  // namespace admm
