#include "regression/linear/dual_qp.hpp"

#include <cmath>
#include <cstdint>
#include <numeric>

#include "qp/solver.hpp"

namespace admm {
namespace {

constexpr double kBytesPerEntry = 50;  // of X, in the QP's copies and its KKT matrix
constexpr double kAtLimit = 1e-4;      // a row further from its limit has a multiplier of zero
constexpr double kIdleBound = 1e8;     // times the response, in the scores
constexpr double kOnBound = 1e-7;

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

// The variables after θ: u, a and b. Each has one entry in the rows.
struct PenaltyVariable {
  Index row;
  double entry, curvature, cost, lower;
};

// A bound of zero frees one side of its row instead, and one that is far beyond the data is idle.
std::vector<PenaltyVariable> penalty_variables(const LinearProblem& p, double response_norm) {
  std::vector<PenaltyVariable> variables;
  for (Index j = 0; j < p.cols(); ++j) {
    const EntryPenalty entry = p.entry(j);
    const auto counts = [&](double bound) {
      return bound != 0 && std::abs(bound) * p.units[j] < kIdleBound * response_norm;
    };
    if (entry.ridge > 0) variables.push_back({j, -entry.ridge, entry.ridge, 0, -kInfinity});
    if (counts(entry.upper)) variables.push_back({j, -1, 0, entry.upper, 0});
    if (counts(entry.lower)) variables.push_back({j, 1, 0, -entry.lower, 0});
  }
  return variables;
}

// -[X 1]ᵀ, and then those. A row of X without weight, or a constant column, is left empty.
CompressedColumns dual_rows(const LinearProblem& p, const std::vector<PenaltyVariable>& further,
                            Context& context) {
  const Vector& weights = p.loss->weights();
  return {p.rows() + length(further), [&](const auto& add) {
            for (Index k = 0; k < length(further); ++k)
              add(further[k].row, p.rows() + k, further[k].entry);
            for (Index j = 0; j < p.cols(); ++j) {
              if (!p.live(j)) continue;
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
  return kBytesPerEntry * entries <= bytes && !problem.thresholds.any() && !problem.concave() &&
         problem.loss->box_conjugate();
}

DualQp::DualQp(const LinearProblem& problem, double rtol, double bytes, Context& context)
    : problem_(problem), solver_(std::make_unique<QpSolver>()) {
  const LinearProblem& p = problem;
  BoxConjugate box = p.loss->box_conjugate().value_or(BoxConjugate{});
  if (p.loss->offset().size() > 0) box.kink -= p.loss->offset();
  const Index rows = p.cols() + (p.intercept ? 1 : 0);
  const std::vector<PenaltyVariable> further = penalty_variables(p, box.kink.norm());
  const Index variables = p.rows() + length(further);
  const CompressedColumns a = dual_rows(p, further, context);
  const CompressedColumns hessian(variables, [&](const auto& add) {
    for (Index i = 0; i < p.rows(); ++i)
      add(i, i, p.loss->weights()[i] > 0 ? box.smoothing[i] : 0.0);
    for (Index i = p.rows(); i < variables; ++i) add(i, i, further[i - p.rows()].curvature);
  });
  Vector q = Vector::Zero(variables);
  q.head(p.rows()) = (p.loss->weights().array() > 0).select(box.kink, 0.0);
  Vector upper = Vector::Constant(rows + variables, kInfinity);
  upper.head(rows).setZero().head(p.cols()) = p.l1.cwiseProduct(p.scales);
  Vector lower = -upper;
  lower.head(p.cols()) = (p.lower.array() == 0).select(-kInfinity, lower.head(p.cols()));
  upper.head(p.cols()) = (p.upper.array() == 0).select(kInfinity, upper.head(p.cols()));
  for (Index k = 0; k < length(further); ++k) {
    q[p.rows() + k] = further[k].cost;
    lower[rows + p.rows() + k] = further[k].lower;
  }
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
  Vector coefficients = y.head(p.cols());
  for (Index j = 0; j < p.cols(); ++j) {
    const EntryPenalty entry = p.entry(j);
    const double l1 = entry.size.threshold;
    if (l1 > 0 && entry.outward(z[j]) < (1 - kAtLimit) * l1) coefficients[j] = 0;
    for (const double bound : {entry.lower, entry.upper}) {
      if (std::abs(y[j] - bound) <= kOnBound * std::abs(y[j])) coefficients[j] = bound;
    }
  }
  return {coefficients, Vector::Constant(1, p.intercept ? y[rows - 1] : 0.0), x.head(p.rows())};
}

}  // namespace admm
