#include "conic/certificate.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace admm {
namespace {

// A direction is worth tidying if its equations hold to kAlmostRay. It is a proof if each holds to
// kProofError of its own terms, and its value is beyond kProofMargin of its terms. The equations'
// errors may not explain that value at any point below kProofReach.
constexpr double kAlmostRay = 1e-7, kProofError = 1e-9, kProofMargin = 1e-9, kProofReach = 1e8;
constexpr double kLooserError = 1e-7, kLongerReach = 1e9;  // will do too, for multipliers
constexpr double kFallMargin = 1e-7;  // a direction's: well beyond what its error can explain

// A diverging point is a ray plus a bounded part, which shows in lines that do not hold at all.
// Entries below one of these shares of the largest may be dropped from such lines.
constexpr std::array<double, 3> kDustShares = {1e-9, 1e-6, 1e-3};
constexpr int kDustPasses = 30;

// Returns whether any entry was dropped.
bool drop_dust(const Vector& marks, double dust, Vector& ray) {
  const auto drops = marks.array() > 0 && ray.array().abs() <= dust && ray.array() != 0;
  if (!drops.any()) return false;
  ray = drops.select(0.0, ray);
  return true;
}

bool falls(const Vector& cost, const Vector& ray, double margin) {
  return -cost.dot(ray) > margin * cost.cwiseAbs().dot(ray.cwiseAbs());
}

}  // namespace

void ConicProver::resize(const ConicProblem& problem) {
  for (Vector* v : {&y_, &rows_, &row_terms_, &row_marks_}) v->resize(problem.m());
  for (Vector* v : {&d_, &columns_, &column_terms_, &column_marks_}) v->resize(problem.n());
  falls_.resize(length(problem.parts));
}

// Each part has its own scale, so the ray is that of one. Its largest entry becomes one.
bool ConicProver::keep_steepest_part(const Index* part_of, const Vector& cost, Vector& ray) {
  if (ray.size() == 0) return false;
  Index steepest = 0;
  falls_.setZero();
  for (Index k = 0; k < ray.size(); ++k) falls_[part_of[k]] -= cost[k] * ray[k];
  if (!(std::isfinite(falls_.sum()) && falls_.maxCoeff(&steepest) > 0)) return false;
  for (Index k = 0; k < ray.size(); ++k) ray[k] = part_of[k] == steepest ? ray[k] : 0.0;
  ray /= largest(ray);
  return true;
}

// row_marks_ gets the rows of the cones that v is not in, give or take row_terms_.
bool ConicProver::mark_outside(const ConicProblem& problem, const Vector& v, bool dual,
                               Context& context) {
  for (const ConePtr& cone : problem.layout.cones) {
    auto marks = row_marks_.segment(cone->first, cone->size).array();
    const auto own = v.segment(cone->first, cone->size).array();
    const auto slack = row_terms_.segment(cone->first, cone->size).array();
    if (cone->holds(&v[cone->first], &row_terms_[cone->first], dual, context)) {
      marks.setZero();
    } else if (cone->form == Cone::kDiagonal) {
      marks = (own < -slack).cast<double>();
      if (cone->degree == 0) marks += (own > slack).cast<double>();
    } else {
      marks.setOnes();
    }
  }
  return row_marks_.any();
}

bool ConicProver::settle_multipliers(const ConicProblem& problem, double dust, Context& context) {
  for (int pass = 0; pass < kDustPasses; ++pass) {
    add_adjoint(problem.a, y_.data(), columns_.setZero().data());
    add_adjoint_terms(problem.a, y_.data(), column_terms_.setZero().data());
    context.spend(3 * problem.product_work());
    const double reach = -problem.b.dot(y_) / largest(columns_);
    const double error = reach > kLongerReach ? kLooserError : kProofError;
    column_marks_ = (columns_.array().abs() > error * column_terms_.array()).cast<double>();
    if (column_marks_.any()) {
      add_image_terms(problem.a, column_marks_.data(), row_marks_.setZero().data());
    } else {
      row_terms_ = kProofError * y_.cwiseAbs();
      if (!mark_outside(problem, y_, true, context)) {
        return falls(problem.b, y_, kProofMargin) && reach > kProofReach;
      }
    }
    if (!drop_dust(row_marks_, dust, y_)) break;
  }
  return false;
}

bool ConicProver::proves_infeasible(const ConicProblem& problem, const ConstVectorRef& direction,
                                    Context& context) {
  y_ = direction;
  if (!keep_steepest_part(problem.part_of.data(), problem.b, y_)) return false;
  add_adjoint(problem.a, y_.data(), columns_.setZero().data());
  if (!(largest(columns_) <= kAlmostRay * -problem.b.dot(y_))) return false;
  row_terms_.setZero();
  for (const ConePtr& cone : problem.layout.cones) {
    if (cone->holds(&y_[cone->first], &row_terms_[cone->first], true, context)) continue;
    cone->project_on_dual(y_.segment(cone->first, cone->size), rows_.head(cone->size), context);
  }
  return std::any_of(kDustShares.begin(), kDustShares.end(),
                     [&](double dust) { return settle_multipliers(problem, dust, context); });
}

bool ConicProver::settle_direction(const ConicProblem& problem, double dust, double indefiniteness,
                                   Context& context) {
  for (int pass = 0; pass < kDustPasses; ++pass) {
    add_image(problem.a, d_.data(), rows_.setZero().data(), -1);
    add_image_terms(problem.a, d_.data(), row_terms_.setZero().data());
    add_adjoint(problem.p, d_.data(), columns_.setZero().data());
    add_adjoint_terms(problem.p, d_.data(), column_terms_.setZero().data());
    context.spend(3 * problem.product_work());
    row_terms_ *= kProofError;
    column_terms_ *= std::max(kProofError, indefiniteness);
    columns_ = (columns_.array().abs() > column_terms_.array()).cast<double>();
    if (!mark_outside(problem, rows_, false, context) && !columns_.any())
      return falls(problem.q, d_, kFallMargin);
    add_adjoint_terms(problem.p, columns_.data(), column_marks_.setZero().data());
    add_adjoint_terms(problem.a, row_marks_.data(), column_marks_.data());
    if (!drop_dust(column_marks_, dust, d_)) break;
  }
  return false;
}

bool ConicProver::proves_unbounded(const ConicProblem& problem, const Vector& direction,
                                   double indefiniteness, Context& context) {
  d_ = direction;
  if (!keep_steepest_part(problem.part_of.data() + problem.m(), problem.q, d_)) return false;
  const double near = kAlmostRay * -problem.q.dot(d_);
  add_adjoint(problem.p, d_.data(), columns_.setZero().data());
  if (!(largest(columns_) <= std::max(near, indefiniteness))) return false;
  add_image(problem.a, d_.data(), rows_.setZero().data(), -1);
  row_terms_.setConstant(near);
  for (const ConePtr& cone : problem.layout.cones) {
    if (!cone->holds(&rows_[cone->first], &row_terms_[cone->first], false, context)) return false;
  }
  return std::any_of(kDustShares.begin(), kDustShares.end(), [&](double dust) {
    return settle_direction(problem, dust, indefiniteness, context);
  });
}

}  // namespace admm
