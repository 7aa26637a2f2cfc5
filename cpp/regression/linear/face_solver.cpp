#include "regression/linear/face_solver.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace admm {
namespace {

constexpr double kFirstCgSteps = 8, kMostCgSteps = 500;
constexpr double kFewestStaleSteps = 4;
constexpr int kFactorAttempts = 5;
constexpr double kLeastPivot = 1e-12, kWideDiagonalShare = 0.01;

// out += sign Σ u uᵀ v, over the blocks of u
void add_radial_terms(const Face& face, const Vector& u, double sign, const ConstVectorRef& v,
                      VectorRef out) {
  face.for_blocks([&](Range r) {
    const auto block = u.segment(r.begin, r.size());
    out.segment(r.begin, r.size()) += sign * block.dot(v.segment(r.begin, r.size())) * block;
  });
}

}  // namespace

void FaceSolver::start() {
  forget();
  usual_steps_ = kFirstCgSteps;
  cg_work_ = 0;
}

double FaceSolver::factor_work(const QuadraticModel& model, Index size) const {
  if (16 * static_cast<double>(size) * static_cast<double>(size) > bytes_)
    return std::numeric_limits<double>::infinity();
  return model.assemble_work() + Cholesky::extend_work(0, size);
}

double FaceSolver::expected_work(const QuadraticModel& model, Index size) const {
  return std::min(factor_work(model, size), usual_steps_ * model.multiply_work()) +
         3 * model.multiply_work();
}

bool FaceSolver::solve(QuadraticModel& model, const Face& face, const Vector& right,
                       const Vector& units, double tolerance, Vector& out, Context& context) {
  const bool stale = factored_ == face.coefficients;
  const auto size = static_cast<double>(face.size());
  const double price =
      factor_work(model, face.size()) / (model.multiply_work() + (stale ? size * size : 0.0));
  const double limit = std::min(stale ? price / 2 : price, kMostCgSteps);
  out.setZero(face.size());
  if (price > kMostCgSteps &&
      iterate_on_classes(model, face, right, units, tolerance, out, context))
    return false;
  const bool overdue = cg_work_ >= cg_allowance_ * factor_work(model, face.size());
  if (!overdue && limit >= std::min(stale ? kFewestStaleSteps : usual_steps_, kMostCgSteps)) {
    const double start = context.work();
    const bool converged =
        iterate(model, face, right, units, tolerance, static_cast<Index>(limit), out, context);
    cg_work_ += context.work() - start;
    if (converged || price > 4 * kMostCgSteps) return false;
  }
  cg_work_ = 0;
  if (!factorise(model, face, context)) return false;
  factor_.solve(out = right, context);
  return true;
}

// Returns whether the equations are of that kind. A whole face is in ClassCg's order.
bool FaceSolver::iterate_on_classes(QuadraticModel& model, const Face& face, const Vector& right,
                                    const Vector& units, double tolerance, Vector& out,
                                    Context& context) {
  if (!single_precision_ || !model.layout() || !model.curvature().coupled() ||
      face.size() < units.size() || face.radial.any())
    return false;
  image_ = model.diagonal()(face.coefficients);
  allowed_ = tolerance * units(face.coefficients);
  const ClassCg::System system{*model.layout(), model.curvature(), image_, face.diagonal,
                               right,           allowed_};
  if (!ClassCg::suits(system)) return false;
  class_cg_.solve(system, static_cast<Index>(kMostCgSteps), out, context);
  return true;
}

bool FaceSolver::factorise(QuadraticModel& model, const Face& face, Context& context) {
  forget();
  factor_.truncate(0);
  factor_.reserve(face.size());
  double extra = 0;  // of the diagonal
  bool concave = face.size() > 0 && face.diagonal.minCoeff() < 0;
  for (int attempt = 0; attempt < kFactorAttempts; ++attempt) {
    if (attempt > 0 && !std::exchange(concave, false)) extra = std::max(1e3 * extra, 1e-11);
    MatrixRef lower = factor_.next_rows(face.size());
    model.assemble(lower, context);
    lower.diagonal() += face.diagonal.cwiseMax(concave ? -kInfinity : 0.0);
    lower.diagonal() *= 1 + extra;
    face.for_blocks([&](Range r) {
      for (Index g = r.begin; g < r.end; ++g) {
        lower.col(g).segment(g, r.end - g) -= face.radial[g] * face.radial.segment(g, r.end - g);
      }
    });
    ++factorizations_;
    if (!factor_.extend(face.size(), context)) continue;
    factored_ = face.coefficients;
    return true;
  }
  return false;
}

void FaceSolver::solve_without(const Indices& places, const Face& face, Vector& v,
                               Context& context) {
  forget();
  factor_.remove(places, context);
  factored_ = face.coefficients;
  factor_.solve(v, context);
}

bool FaceSolver::iterate(QuadraticModel& model, const Face& face, const Vector& right,
                         const Vector& units, double tolerance, Index limit, Vector& out,
                         Context& context) {
  const bool stale = factored_ == face.coefficients;
  const bool grouped = face.radial.any();
  // With more unknowns than rows, most eigenvalues are the ridge itself. The whole diagonal would
  // scatter that cluster.
  const double share = !grouped && face.size() > model.scores() ? kWideDiagonalShare : 1.0;
  inverse_ =
      (share * model.diagonal()(face.coefficients) + face.diagonal.cwiseMax(0.0)).cwiseInverse();
  // A small group's norm curves sharply across it and not at all along it. So the preconditioner
  // keeps each block's rank-one term, by Sherman and Morrison's formula.
  if (grouped) {
    preconditioned_radial_ = inverse_.cwiseProduct(face.radial);
    face.for_blocks([&](Range r) {
      auto block = preconditioned_radial_.segment(r.begin, r.size());
      block /=
          std::sqrt(std::max(1 - block.dot(face.radial.segment(r.begin, r.size())), kLeastPivot));
    });
  }
  allowed_ = tolerance * units(face.coefficients);
  const auto precondition = [&](const ConstVectorRef& residual, VectorRef image) {
    if (stale) return factor_.solve(image = residual, context);
    image = inverse_.cwiseProduct(residual);
    if (grouped) add_radial_terms(face, preconditioned_radial_, 1, residual, image);
  };
  const auto apply = [&](const ConstVectorRef& direction, VectorRef image) {
    model.multiply(search_ = direction, image_, context);
    image = image_ + face.diagonal.cwiseProduct(direction);
    if (grouped) add_radial_terms(face, face.radial, -1, direction, image);
  };
  Index count = 0;
  bool converged = false;
  for (cg_.start(right); count < limit && !converged; ++count) {
    cg_.next_direction(precondition);
    if (!cg_.step(apply, out)) break;
    converged = (cg_.residual().array().abs() <= allowed_.array()).all();
  }
  if (!stale)
    usual_steps_ = std::max(kFirstCgSteps, static_cast<double>(converged ? count : 3 * count));
  return converged;
}

}  // namespace admm
