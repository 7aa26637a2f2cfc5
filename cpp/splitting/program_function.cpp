#include "splitting/program_function.hpp"

#include <algorithm>
#include <cmath>

#include "splitting/infeasible_error.hpp"

namespace admm {
namespace {

// A solve aims at this share of the outer tolerance, within these limits. An interior-point method
// on curved cones seldom reaches the finest.
constexpr double kAimShare = 1e-4, kRoughestAim = 1e-8, kFinestAim = 1e-12, kFinestConeAim = 1e-9;

constexpr Index kShortRow = 4;      // entries: the penalty of a longer row would fill P
constexpr double kSolveWork = 1e4;  // what a solve spends beside its counted products
constexpr double kHoldingPenalty =
    1e9;                             // of a variable's curvature: it then moves 1e-9 of its size
constexpr double kHeldSlack = 1e-7;  // of that size: a point that moves less is feasible

double relative_error(const Check& check) {
  const auto share = [](double error, double scale) { return error > 0 ? error / scale : error; };
  const double primal = share(check.primal_residual, check.primal_scale);
  const double dual = share(check.dual_residual, check.dual_scale);
  return nan_unless_finite(primal + dual + check.gap, std::max({primal, dual, check.gap}));
}

}  // namespace

ProgramFunction::ProgramFunction(EpigraphForm form, Index size, FunctionPtr formula, double bytes,
                                 std::string name)
    : Function(size),
      form_(std::move(form)),
      program_(form_.program()),
      formula_(std::move(formula)),
      bytes_(bytes),
      name_(std::move(name)),
      sizes_(variable_sizes(program_)) {
  require(0 <= size && size <= program_.q.size() && (!formula_ || formula_->size() == size),
          "a function does not fit its program");
  for (Vector* own : {&sizes_.stated, &sizes_.forced, &sizes_.curvature}) {
    own->conservativeResize(size);
  }
  set_tolerance(0);
}

void ProgramFunction::set_tolerance(double rtol) {
  const double finest = program_.cone_rows.empty() ? kFinestAim : kFinestConeAim;
  aim_ = std::clamp(kAimShare * rtol, finest, kRoughestAim);
  tolerated_ = std::max(rtol, kRoughestAim);
}

// A long row gets a variable of its own, unless the rows are as many as their variables.
Index ProgramFunction::add_rows(const Placed& block) {
  require(!solver_, "rows are added before the first solve");
  Context context;
  const SparseMatrix rows = nonzeros_of(*block.matrix, context).transpose();
  const Index first = weights_.size();
  const Index used = ((rows.cwiseAbs() * Vector::Ones(rows.cols())).array() > 0).count();
  for (Index i = 0; i < rows.cols(); ++i) {
    const bool lifts = rows.col(i).nonZeros() > kShortRow && rows.cols() < used;
    const Index row = lifts ? form_.add_equations(Vector::Zero(1))[0] : 0;
    for (SparseMatrix::InnerIterator entry(rows, i); entry; ++entry) {
      const Index col = block.first_col + entry.row();
      lifts ? form_.put_entry(row, col, entry.value())
            : void(penalised_.emplace_back(first + i, col, entry.value()));
    }
    if (!lifts) continue;
    const Index image = form_.add_variables(1)[0];
    form_.put_entry(row, image, -1);
    penalised_.emplace_back(first + i, image, 1);
  }
  weights_.conservativeResizeLike(Vector::Zero(first + rows.cols()));
  return first;
}

void ProgramFunction::weigh_rows(Index first, const ConstVectorRef& weights) {
  weights_.segment(first, weights.size()) = weights;
}

Program ProgramFunction::feasible_program(EpigraphForm& form) const {
  Program program = form.program();
  if (!program.order_limits()) throw InfeasibleError("the bounds of " + name_ + " conflict");
  return program;
}

void ProgramFunction::prepare(const ConstVectorRef& rho, Context& context) {
  if (!solver_) {
    program_ = feasible_program(form_);
    solver_ = std::make_unique<ProgramSolver>(program_, bytes_, context);
  }
  const Index n = program_.q.size();
  Triplets diagonal;
  for (Index j = 0; j < size(); ++j) diagonal.emplace_back(j, j, rho[j]);
  const SparseMatrix rows = from_entries(weights_.size(), n, penalised_);
  const SparseMatrix gram = SparseMatrix(rows.transpose()) * weights_.asDiagonal() * rows;
  solver_->set_hessian(program_.p + from_entries(n, n, diagonal) + gram, context);
}

// The point goes to point_. A warm solve that ends short is made again from cold.
void ProgramFunction::solve(ProgramSolver& solver, Context& context) {
  for (const bool cold : {false, true}) {
    if (cold) solver.forget_start();
    const bool solved = solver.solve(aim_, context);
    const Check& check = solver.check();
    factorizations_ += check.factorizations;
    context.spend(kSolveWork);
    if (check.status == Status::kPrimalInfeasible) {
      throw InfeasibleError("the constraints of " + name_ + " conflict");
    }
    if (check.status == Status::kDualInfeasible) {
      throw NumericalError("the objective of " + name_ +
                           " falls without end in variables that it does not share");
    }
    if (solved || relative_error(check) <= tolerated_) {
      solver.read(point_, multipliers_);
      return;
    }
  }
  throw NumericalError("the solver of " + name_ + " did not converge");
}

void ProgramFunction::minimise(const ConstVectorRef& w, VectorRef x, Context& context) {
  require(solver_ != nullptr, "a function is prepared before it is minimised");
  cost_ = program_.q;
  cost_.head(size()) -= w;
  solver_->set_cost(cost_, context);
  solve(*solver_, context);
  x = point_.head(size());
}

double ProgramFunction::objective(const Vector& point) const {
  const auto own = point.head(program_.q.size());
  return own.dot(program_.p * own) / 2 + program_.q.dot(own) + program_.constant;
}

// The other variables stay as they were in the last solve.
double ProgramFunction::value_near(const ConstVectorRef& x, Context& context) {
  if (formula_ || point_.size() < program_.q.size()) return value(x, context).finite;
  Vector point = point_;
  point.head(size()) = x;
  return objective(point);
}

// x may be just outside the feasible set, so a steep penalty holds the variables, not an equation.
Value ProgramFunction::value(const ConstVectorRef& x, Context& context) {
  if (formula_) return formula_->value(x, context);
  if (point_.size() >= program_.q.size() && point_.head(size()) == x) return {objective(point_)};
  if (!x.allFinite()) return {kUnknown};
  EpigraphForm held = form_;
  const Places rows = held.add_equations(x);
  const Places moves = held.add_variables(size());
  for (Index j = 0; j < size(); ++j) {
    const double extent = sizes_.stated[j];
    const double curvature = sizes_.curvature[j] > 0 ? sizes_.curvature[j] : 1 / extent / extent;
    held.put_entry(rows[j], j, 1);
    held.put_entry(rows[j], moves[j], -1);
    held.add_square(moves[j], kHoldingPenalty * curvature);
  }
  Program program = held.program();
  if (!program.order_limits()) return {0, kInfinity};
  ProgramSolver solver(program, bytes_, context);
  solver.solve(kFinestConeAim, context);
  if (solver.check().status == Status::kPrimalInfeasible) return {0, kInfinity};
  if (solver.check().status == Status::kDualInfeasible) return {-kInfinity};
  Vector point;
  solver.read(point, multipliers_);
  const Vector slack = kHeldSlack * sizes_.stated.cwiseMax(x.cwiseAbs());
  const Vector beyond = (point.tail(size()).cwiseAbs() - slack).cwiseMax(0.0);
  return {objective(point), beyond.lpNorm<Eigen::Infinity>()};
}

std::pair<double, double> ProgramFunction::support(const ConstVectorRef& direction,
                                                   Context& context) {
  require(direction.size() == size(), "a ray has the wrong size");
  if (!solver_) return {kInfinity, kInfinity};
  if (!support_solver_) {
    Program linear = program_;
    linear.p.setZero();
    support_solver_ = std::make_unique<ProgramSolver>(linear, bytes_, context);
  }
  cost_.setZero(program_.q.size()).head(size()) = -direction;
  support_solver_->set_cost(cost_, context);
  if (!support_solver_->solve(kRoughestAim, context)) return {kInfinity, kInfinity};
  Vector point;
  support_solver_->read(point, multipliers_);
  return {-cost_.dot(point), cost_.cwiseProduct(point).lpNorm<1>()};
}

}  // namespace admm
