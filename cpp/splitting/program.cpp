#include "splitting/program.hpp"

#include <cmath>

#include "conic/solver.hpp"

namespace admm {
namespace {

constexpr double kCrossedByRounding = 1e-13;

ColumnBuilder columns_from(const SparseMatrix& matrix) {
  ColumnBuilder columns;
  for (Index j = 0; j < matrix.outerSize(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) columns.put(it.row(), it.value());
    columns.end_column();
  }
  return columns;
}

MatrixView view_or_zero(const ColumnBuilder& columns, Index rows) {
  const SparseView view = columns.view(rows);
  return view.starts[view.cols] > 0 ? MatrixView(view) : MatrixView(rows, view.cols);
}

// A product is symmetric only to rounding error.
ColumnBuilder symmetric_columns(const SparseMatrix& p) {
  return columns_from(0.5 * (p + SparseMatrix(p.transpose())));
}

}  // namespace

SparseMatrix from_entries(Index rows, Index cols, const Triplets& entries) {
  SparseMatrix matrix(rows, cols);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

bool Program::order_limits() {
  for (Index i = 0; i < lower.size(); ++i) {
    if (lower[i] <= upper[i]) continue;
    if (!(lower[i] - upper[i] <= kCrossedByRounding * std::abs(lower[i]))) return false;
    lower[i] = upper[i];
  }
  return true;
}

ProgramSolver::ProgramSolver(const Program& program, double bytes, Context& context)
    : cols_(program.q.size()), limits_(program.lower.size()) {
  if (!program.cone_rows.empty()) {
    load_cones(program, context);
    conic_->factor_bytes = bytes;
    return;
  }
  const ColumnBuilder p = symmetric_columns(program.p);
  const ColumnBuilder a = columns_from(program.a);
  QpUpdate update;
  update.cols = cols_;
  update.rows = limits_ - cols_;
  update.p = view_or_zero(p, cols_);
  update.a = view_or_zero(a, update.rows);
  update.q = program.q.data();
  update.lower = program.lower.data();
  update.upper = program.upper.data();
  update.indefiniteness = 0.0;
  qp_ = std::make_unique<QpSolver>();
  solver_ = qp_.get();
  qp_->factor_bytes = bytes;
  qp_->update(update, context);
  slack_.resize(update.rows);
}

ProgramSolver::~ProgramSolver() = default;

// Equations come first, then each finite side of an inequality, and then the cones.
void ProgramSolver::load_cones(const Program& program, Context& context) {
  Triplets sides;
  std::vector<double> b;
  const auto add_side = [&](Index i, double sign) {
    sides.emplace_back(length(b), i, sign);
    b.push_back(sign > 0 ? program.upper[i] : -program.lower[i]);
  };
  std::vector<bool> curved(limits_);
  for (const Index i : program.cone_rows) curved[i] = true;
  ConeSizes cones = program.cones;
  for (Index i = 0; i < limits_; ++i) {
    if (program.lower[i] == program.upper[i]) add_side(i, 1);
  }
  cones.zero = length(b);
  for (Index i = 0; i < limits_; ++i) {
    if (curved[i] || program.lower[i] == program.upper[i]) continue;
    if (program.upper[i] < kInfinity) add_side(i, 1);
    if (program.lower[i] > -kInfinity) add_side(i, -1);
  }
  cones.nonnegative = length(b) - cones.zero;
  for (const Index i : program.cone_rows) add_side(i, 1);
  sides_ = from_entries(length(b), limits_, sides);

  const ColumnBuilder p = symmetric_columns(program.p);
  const ColumnBuilder a = columns_from(SparseMatrix(sides_.leftCols(limits_ - cols_) * program.a) +
                                       SparseMatrix(sides_.rightCols(cols_)));
  ConicUpdate update;
  update.cols = cols_;
  update.rows = length(b);
  update.p = view_or_zero(p, cols_);
  update.a = view_or_zero(a, update.rows);
  update.q = program.q.data();
  update.b = b.data();
  update.cones = &cones;
  update.indefiniteness = 0.0;
  conic_ = std::make_unique<ConicSolver>();
  solver_ = conic_.get();
  conic_->update(update, context);
  slack_.resize(update.rows);
  cone_y_.resize(update.rows);
}

void ProgramSolver::set_hessian(const SparseMatrix& p, Context& context) {
  const ColumnBuilder columns = symmetric_columns(p);
  const auto give = [&](auto& solver, auto update) {
    update.cols = cols_;
    update.rows = slack_.size();
    update.p = view_or_zero(columns, cols_);
    update.indefiniteness = 0.0;
    solver.update(update, context);
  };
  qp_ ? give(*qp_, QpUpdate()) : give(*conic_, ConicUpdate());
}

void ProgramSolver::set_cost(const Vector& q, Context& context) {
  if (!q.allFinite()) throw NumericalError("the input of a step is not finite");
  const auto give = [&](auto& solver, auto update) {
    update.cols = cols_;
    update.rows = slack_.size();
    update.q = q.data();
    solver.update(update, context);
  };
  qp_ ? give(*qp_, QpUpdate()) : give(*conic_, ConicUpdate());
}

void ProgramSolver::forget_start() { qp_ ? qp_->set_start(nullptr) : conic_->set_start(nullptr); }

void ProgramSolver::begin(const Settings& settings, Context& context) {
  qp_ ? qp_->begin(settings, nullptr, context) : conic_->begin(settings, nullptr, context);
}

bool ProgramSolver::solve(double rtol, Context& context) {
  Settings settings;
  settings.rtol = rtol;
  begin(settings, context);
  return run_to_end(*solver_, settings.max_iter, context).status == Status::kSolved;
}

void ProgramSolver::read(Vector& x, Vector& y) {
  x.resize(cols_);
  y.resize(limits_);
  const Status status = check().status;
  if (qp_) {
    qp_->read({x.data(), slack_.data(), y.data(), y.data() + slack_.size()});
    if (status == Status::kPrimalInfeasible) y = qp_->certificate();
    if (status == Status::kDualInfeasible) x = qp_->certificate();
    return;
  }
  conic_->read({x.data(), slack_.data(), cone_y_.data()});
  if (status == Status::kPrimalInfeasible) cone_y_ = conic_->certificate();
  if (status == Status::kDualInfeasible) x = conic_->certificate();
  y.noalias() = sides_.transpose() * cone_y_;
}

}  // namespace admm
