#include "regression/linear/dual_qp.hpp"

#include <cmath>
#include <cstdint>
#include <numeric>

#include "qp/solver.hpp"

namespace admm {
namespace {

constexpr double kBytesPerEntry = 50;  // of X, in the QP's copies and its KKT matrix
constexpr double kAtLimit = 1e-4;      // a row further from its limit has a multiplier of zero

struct CompressedColumns {
  std::vector<std::int64_t> starts;
  std::vector<std::int32_t> rows;
  std::vector<double> values;

  // Calls entries(add) twice, which calls add(row, column, value) with rising rows in each column.
  template <class Entries>
  CompressedColumns(Index cols, const Entries& entries) : starts(cols + 2, 0) {
    entries([&](Index, Index col, double value) { starts[col + 2] += value != 0 ? 1 : 0; });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    rows.resize(starts.back());
    values.resize(starts.back());
    entries([&](Index row, Index col, double value) {
      if (value == 0) return;
      rows[starts[col + 1]] = static_cast<std::int32_t>(row);
      values[starts[col + 1]++] = value;
    });
    starts.pop_back();
  }

  [[nodiscard]] SparseView view(Index row_count) const {
    return {row_count, length(starts) - 1, starts.data(), rows.data(), values.data()};
  }
};

// -[X 1]ᵀ, and then -ridge I. A row of X without weight, or a constant column, is left empty.
CompressedColumns dual_rows(const LinearProblem& p, Index variables, Context& context) {
  const Vector& weights = p.loss->weights();
  return {variables, [&](const auto& add) {
            for (Index j = 0; j < p.cols(); ++j) {
              if (p.ridge > 0) add(j, p.rows() + j, -p.ridge);
              if (!(p.norms[j] > 0)) continue;
              p.features->for_entries(
                  j, [&](Index i, double x) { add(j, i, weights[i] > 0 ? p.shifts[j] - x : 0.0); });
              context.spend(kFreshWork * static_cast<double>(p.features->stored(j).size()));
            }
            for (Index i = 0; p.intercept && i < p.rows(); ++i) add(p.cols(), i, -1.0);
          }};
}

}  // namespace

bool DualQp::suits(const LinearProblem& problem, double bytes) {
  double entries = 0;
  for (Index j = 0; j < problem.cols(); ++j)
    entries += static_cast<double>(problem.features->stored(j).size());
  return kBytesPerEntry * entries <= bytes && !problem.thresholds.any() &&
         problem.loss->box_conjugate();
}

DualQp::DualQp(const LinearProblem& problem, double rtol, double bytes, Context& context)
    : problem_(problem), solver_(std::make_unique<QpSolver>()) {
  const LinearProblem& p = problem;
  BoxConjugate box = p.loss->box_conjugate().value_or(BoxConjugate{});
  if (p.loss->offset().size() > 0) box.kink -= p.loss->offset();
  const Index rows = p.cols() + (p.intercept ? 1 : 0);
  const Index variables = p.rows() + (p.ridge > 0 ? p.cols() : 0);
  const CompressedColumns a = dual_rows(p, variables, context);
  const CompressedColumns hessian(variables, [&](const auto& add) {
    for (Index i = 0; i < p.rows(); ++i)
      add(i, i, p.loss->weights()[i] > 0 ? box.smoothing[i] : 0.0);
    for (Index i = p.rows(); i < variables; ++i) add(i, i, p.ridge);
  });
  Vector q = Vector::Zero(variables);
  q.head(p.rows()) = (p.loss->weights().array() > 0).select(box.kink, 0.0);
  Vector upper = Vector::Constant(rows + variables, kInfinity);
  upper.head(rows).setZero().head(p.cols()) = p.l1;
  Vector lower = -upper;
  if (p.positive) lower.head(p.cols()).setConstant(-kInfinity);
  lower.segment(rows, p.rows()) = box.lower;
  upper.segment(rows, p.rows()) = box.upper;

  QpUpdate update;
  update.cols = variables;
  update.rows = rows;
  update.p = hessian.values.empty() ? MatrixView(variables, variables) : hessian.view(variables);
  update.a = a.view(rows);
  update.q = q.data();
  update.lower = lower.data();
  update.upper = upper.data();
  update.indefiniteness = 0.0;
  solver_->factor_bytes = bytes;
  solver_->update(update, context);
  Settings settings;
  settings.rtol = std::max(rtol, 1e-12);
  settings.method = Method::kAlm;
  solver_->begin(settings, nullptr, context);
}

DualQp::~DualQp() = default;

const Check& DualQp::check() const { return solver_->check(); }

void DualQp::advance(Index limit, Context& context) {
  const Index before = check().iteration;
  while (check().status == Status::kRunning && check().iteration == before)
    solver_->advance(limit, std::nullopt, context);
}

DualQp::Fit DualQp::finish(Context& context) {
  const LinearProblem& p = problem_;
  if (check().status == Status::kStalled || check().status == Status::kNumericalError)
    solver_->rewind(check().status == Status::kNumericalError, context);
  const Index rows = solver_->data().rows();
  Vector x(solver_->data().cols());
  Vector y_bounds(x.size());
  Vector z(rows);
  Vector y(rows);
  solver_->read({x.data(), z.data(), y.data(), y_bounds.data()});
  const auto correlations = z.head(p.cols()).array();
  const Eigen::ArrayXd sizes = p.positive ? correlations.eval() : correlations.abs().eval();
  const Vector coefficients =
      (sizes >= (1 - kAtLimit) * p.l1.array() || p.l1.array() == 0).select(y.head(p.cols()), 0.0);
  return {coefficients, Vector::Constant(1, p.intercept ? y[rows - 1] : 0.0), x.head(p.rows())};
}

}  // namespace admm
