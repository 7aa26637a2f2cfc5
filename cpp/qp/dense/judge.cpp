#include "qp/dense/judge.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "qp/problem.hpp"

namespace admm {
namespace {

constexpr double kDataFloor = 1e-3;  // of the data's size: a solution at zero has none of its own
constexpr double kProofMargin = 1e-7;

}  // namespace

DenseJudge::DenseJudge(const DenseQp& qp)
    : image_(qp.limits()), curved_(qp.width), pulled_(qp.width), slope_(qp.width) {
  pushing_.reserve(qp.m);
  roots_.resize(qp.n);
  parts_.resize(qp.n);
}

void DenseJudge::look(const Case& at) {
  at.qp.multiply(at.x, image_);
  sizes_known_ = false;
}

// Variables that no chain of entries links are in different parts, and lend each other no size.
void DenseJudge::find_parts(const DenseQp& qp) {
  std::iota(roots_.begin(), roots_.end(), 0);
  const auto root = [&](Index j) {
    while (roots_[j] != j) j = roots_[j] = roots_[roots_[j]];
    return j;
  };
  Index count = qp.n;
  const auto link = [&](const double* row) {
    Index first = -1;
    for (Index j = 0; j < qp.n && count > 1; ++j) {
      if (row[j] == 0) continue;
      const Index own = root(j);
      if (first < 0) first = own;
      count -= own != first;
      roots_[own] = first;
    }
  };
  for (Index j = 0; j < qp.n && !qp.diagonal; ++j) link(&qp.p(0, j));
  for (const Index i : qp.full_rows) link(&qp.a(0, i));
  for (Index j = 0; j < qp.n; ++j) roots_[j] = root(j);
  parts_known_ = true;
}

// Few points need these sizes, so they are found when a line first asks.
const DenseJudge::Part& DenseJudge::part_of(const Case& at, Index i) {
  const DenseQp& qp = at.qp;
  const auto own = [&](Index row) -> Part& {
    Index column = qp.singles[row].column;
    if (column < 0) {
      for (column = 0; qp.a(column, row) == 0;) ++column;
    }
    return parts_[roots_[column]];
  };
  if (sizes_known_) return own(i);
  if (!parts_known_) find_parts(qp);

  // The squares first, and in x the least that the data has.
  constexpr double kNone = std::numeric_limits<double>::infinity();
  std::fill(parts_.begin(), parts_.end(), Part{kNone, 0.0, true});
  for (Index row = 0; row < qp.limits(); ++row) {
    Part& part = own(row);
    const double square = at.metric.squared_row_size(row);
    for (const double limit : {qp.lower[row], qp.upper[row]}) {
      if (limit != 0 && limit * limit < part.x * square) part.x = limit * limit / square;
    }
    if (row < qp.m) {
      part.y = std::max(part.y, at.y[row] * at.y[row] * square);
      continue;
    }
    const Index j = row - qp.m;
    part.aimless = part.aimless && qp.q[j] == 0 && qp.p(j, j) == 0;
    if (qp.q[j] != 0 && qp.p(j, j) > 0) part.x = std::min(part.x, qp.q[j] * qp.q[j] * square);
  }
  for (Part& part : parts_) {
    part.x = part.x < kNone ? kDataFloor * std::sqrt(part.x) : 0.0;
    part.y = std::sqrt(part.y);
  }
  for (Index j = 0; j < qp.n; ++j) {
    double& size = parts_[roots_[j]].x;
    size = std::max(size, std::abs(at.x[j]) * at.metric.scale(j));
  }
  sizes_known_ = true;
  return own(i);
}

bool DenseJudge::excuses(const Case& at, Index i, double limit, double error) {
  const double share = at.tolerance.share;
  if (error <= share * std::abs(image_[i])) return true;
  if (error < kEmptyRowSlack && at.qp.singles[i].column >= 0 && at.qp.singles[i].value == 0) {
    return true;
  }
  if (limit != 0 && error > at.tolerance.rtol * std::abs(limit)) return false;
  const double own = share * at.qp.row_terms(i, at.x);
  if (error <= own || limit != 0) return error <= own;

  const double noise = at.tolerance.noise * std::sqrt(at.metric.squared_row_size(i));
  return error <= own + noise * part_of(at, i).x;
}

bool DenseJudge::excuses_column(const Case& at, Index j, double error) {
  const DenseQp& qp = at.qp;
  double terms = std::abs(qp.q[j]) + padded::absolute_dot(qp.width, &qp.p(0, j), at.x.data());
  for (const Index i : pushing_) terms += std::abs(qp.a(j, i) * at.y[i]);
  const double own = at.tolerance.share * terms;
  if (error <= own || qp.q[j] != 0) return error <= own;
  const Part& part = part_of(at, qp.m + j);
  const double size = std::max(qp.p(j, j) > 0 ? part.x : 0.0, part.y);
  return error <= own + at.tolerance.noise * at.metric.scale(j) * size;
}

void DenseJudge::examine_rows(const Case& at, DenseMeasure& out, double& support) {
  const DenseQp& qp = at.qp;
  double largest = 0;
  pushing_.clear();
  for (Index i = 0; i < qp.m; ++i) {
    const double value = image_[i];
    largest = std::max(largest, std::abs(value));
    if (at.y[i] != 0 && at.metric.has_flat_variables() && part_of(at, i).aimless) at.y[i] = 0;
    if (at.y[i] == 0 && value >= qp.lower[i] && value <= qp.upper[i]) continue;
    out.primal = std::max({out.primal, value - qp.upper[i], qp.lower[i] - value});
    const double limit = qp.limit(i, at.y[i] != 0 ? at.y[i] : value - qp.upper[i]);
    out.lines_hold = out.lines_hold && excuses(at, i, limit, std::abs(value - limit));
    if (at.y[i] == 0) continue;
    pushing_.push_back(i);
    support += at.y[i] * limit;
  }
  out.norms_hold = out.primal <= at.tolerance.rtol * (largest + 1);
}

double DenseJudge::gap_floor(const Case& at, double slope) {
  double extent = 0;
  for (Index j = 0; j < at.qp.n; ++j) {
    extent = std::max(extent, part_of(at, at.qp.m + j).x / at.metric.scale(j));
  }
  return std::min(1.0, kDataFloor * slope * extent);
}

DenseMeasure DenseJudge::examine(const Case& at) {
  const DenseQp& qp = at.qp;
  Vector& x = at.x;
  bool moved = false;
  for (Index j = 0; j < qp.n; ++j) {
    const double inside = std::min(std::max(x[j], qp.lower[qp.m + j]), qp.upper[qp.m + j]);
    moved = moved || inside != x[j];
    x[j] = inside;
  }
  if (moved) look(at);
  sizes_known_ = false;

  DenseMeasure out;
  out.lines_hold = true;
  double support = 0;
  examine_rows(at, out, support);
  qp.add_curvature(x, curved_.setZero());
  pulled_.setZero();
  for (const Index i : pushing_) qp.add_row(i, at.y[i], pulled_);
  slope_ = curved_ + qp.q + pulled_;

  double scale = 0;
  double bend = 0;  // the largest Pⱼⱼxⱼ
  for (Index j = 0; j < qp.n; ++j) {
    const double held = x[j] == qp.limit(qp.m + j, -slope_[j]) ? 0.0 - slope_[j] : 0.0;
    const double error = std::abs(slope_[j] + held);
    const double term =
        std::max({std::abs(curved_[j]), std::abs(qp.q[j]), std::abs(pulled_[j] + held)});
    at.y[qp.m + j] = held;
    support += held * x[j];
    out.dual = std::max(out.dual, error);
    scale = std::max(scale, term);
    bend = std::max(bend, std::abs(qp.p(j, j) * x[j]));
    out.lines_hold =
        out.lines_hold && (error <= at.tolerance.share * term || excuses_column(at, j, error));
  }

  const double rtol = at.tolerance.rtol;
  const double square = padded::dot(qp.width, x.data(), curved_.data());
  const double linear = padded::dot(qp.width, x.data(), qp.q.data());
  const double gap = std::abs(square + linear + support);
  const double slope = std::max(scale, kDataFloor * bend);
  double gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(support)});
  if (out.lines_hold && gap > rtol * gap_scale) gap_scale += gap_floor(at, slope);
  out.objective = square / 2 + linear;
  out.gap = gap == 0 ? 0.0 : gap / gap_scale;
  out.norms_hold = out.norms_hold && out.dual <= rtol * (scale + std::min(1.0, slope)) &&
                   out.gap <= rtol && std::isfinite(slope_.sum() + image_.sum());
  return out;
}

bool DenseJudge::proves_infeasible(const Case& at, Vector& ray) {
  const DenseQp& qp = at.qp;
  Vector& terms = curved_.setZero();
  pulled_.setZero();
  for (Index i = 0; i < qp.m; ++i) {
    if (ray[i] == 0) continue;
    qp.add_row(i, ray[i], pulled_);
    terms += (ray[i] * qp.a.col(i)).cwiseAbs();
  }
  for (Index j = 0; j < qp.n; ++j) {
    ray[qp.m + j] = std::abs(pulled_[j]) <= at.tolerance.share * terms[j] ? 0.0 : -pulled_[j];
  }
  double support = 0;
  double margin = 0;
  for (Index i = 0; i < qp.limits(); ++i) {
    if (ray[i] == 0) continue;
    const double limit = qp.limit(i, ray[i]);
    const double reach = std::sqrt(at.metric.squared_row_size(i)) * part_of(at, i).x;
    support += ray[i] * limit;
    margin += kProofMargin * std::abs(ray[i]) * (1 + std::abs(limit) + reach);
  }
  if (!(support + margin < 0)) return false;
  ray /= ray.cwiseAbs().maxCoeff();
  return true;
}

}  // namespace admm
