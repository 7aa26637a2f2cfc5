#include "nlp/hessian_differences.hpp"

#include <algorithm>
#include <cmath>

#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

constexpr double kHessianStep = 4e-8;  // near the root of the rounding error
constexpr double kPatternStep = 1e-3;  // far enough that no entry is zero by chance

Index longest_row(const Rows& matrix) {
  Index longest = 0;
  for (Index i = 0; i < matrix.rows(); ++i) {
    longest = std::max(longest, matrix.starts[i + 1] - matrix.starts[i]);
  }
  return longest;
}

// Collects a matrix's rows in any order. A row's entries are summed in a dense vector.
class RowSums {
 public:
  explicit RowSums(Index size) : sums_(Vector::Zero(size)), seen_(size, false), rows_(size) {}

  void add(Index column, double value) {
    if (!seen_[column]) columns_.push_back(column);
    seen_[column] = true;
    sums_[column] += value;
  }

  void end_row(Index row) {
    std::sort(columns_.begin(), columns_.end());
    for (const Index j : columns_) {
      rows_[row].emplace_back(j, std::exchange(sums_[j], 0.0));
      seen_[j] = false;
    }
    columns_.clear();
  }

  [[nodiscard]] Rows matrix() const {
    Rows out(sums_.size());
    for (const auto& row : rows_) {
      for (const auto& [j, value] : row) out.push(j, value);
      out.end_row();
    }
    return out;
  }

 private:
  Vector sums_;
  std::vector<bool> seen_;
  Indices columns_;
  std::vector<std::vector<std::pair<Index, double>>> rows_;
};

// Each variable of the group moves towards its farther bound.
Vector moved(const Box& box, const Vector& x, const Indices& group, double share) {
  Vector out = x;
  for (const Index j : group) {
    const double step = share * std::max(std::abs(x[j]), std::min(box.hi[j] - box.lo[j], 1.0));
    out[j] += box.hi[j] - x[j] >= x[j] - box.lo[j] ? step : -step;
  }
  return box.clip(out);
}

// Those whose slope depends on another variable. Any two indices differ in some bit.
Indices coupled_variables(Program& program, const Sample& point, Context& context) {
  const Index n = program.cols();
  std::vector<bool> coupled(n, false);
  for (Index bit = 1; bit < n; bit *= 2) {
    for (const Index side : {Index{0}, bit}) {
      Indices group;
      for (Index j = 0; j < n; ++j) {
        if ((j & bit) == side) group.push_back(j);
      }
      const Vector gradient =
          program.gradient(moved(program.bounds, point.x, group, kPatternStep), context);
      for (Index j = 0; j < n; ++j) {
        if ((j & bit) != side && gradient[j] != point.g[j]) coupled[j] = true;
      }
    }
  }
  Indices out;
  for (Index j = 0; j < n; ++j) {
    if (coupled[j]) out.push_back(j);
  }
  return out;
}

}  // namespace

std::unique_ptr<HessianDifferences> HessianDifferences::find(Program& program, const Point& point,
                                                             Context& context) {
  std::unique_ptr<HessianDifferences> out(new HessianDifferences(point));
  const Vector move =
      moved(program.bounds, point->x, first_indices(program.cols()), kPatternStep) - point->x;
  const Vector shares = RandomSigns()(move.size()).cwiseAbs();
  const Point other = program.visit(point->x + move.cwiseProduct(shares), false, context);
  if (!other || !out->widen(program, other->jacobian) ||
      !out->find_objective(program, *other, context))
    return nullptr;
  const auto colours = length(out->constraints_.groups) + length(out->objective_.groups);
  return colours <= program.tuning.most_colours ? std::move(out) : nullptr;
}

// False, and nothing changes, if a row would need too many colours.
bool HessianDifferences::widen(const Program& program, const Rows& jacobian) {
  const Rows change = weighted_sum(1, jacobian, -1, first_->jacobian);
  Rows pattern(change.cols);
  for (Index i = 0; i < change.rows(); ++i) {
    change.for_row(i, [&](Index j, double value) {
      if (value != 0 && program.bounds.lo[j] < program.bounds.hi[j]) pattern.push(j, 1);
    });
    pattern.end_row();
  }
  const Rows& known = constraints_.pattern;
  if (known.cols > 0) pattern = weighted_sum(1, pattern, 0, known);
  if (longest_row(pattern) > program.tuning.most_colours) return false;
  if (known.cols == 0 || pattern.entries() > known.entries()) {
    constraints_ = Colouring(std::move(pattern));
  }
  return true;
}

// A coupled variable costs one gradient, once. False if the Hessian is too dense.
bool HessianDifferences::find_objective(Program& program, const Sample& point, Context& context) {
  const Index n = program.cols();
  const Index most = program.tuning.most_colours;
  long_.assign(n, false);
  if (point.g == first_->g) return true;
  const Indices coupled = coupled_variables(program, point, context);
  Rows pattern(n);
  Indices long_rows;
  for (Index j = 0; j < n; ++j) {
    if (std::binary_search(coupled.begin(), coupled.end(), j)) {
      const Vector change =
          program.gradient(moved(program.bounds, point.x, {j}, kPatternStep), context) - point.g;
      long_[j] = (change.array() != 0).count() > most / 2;
      if (long_[j]) long_rows.push_back(j);
      if (length(long_rows) > most / 4) return false;
      for (Index k = 0; k < n && !long_[j]; ++k) {
        if (change[k] != 0 || k == j) pattern.push(k, 1);
      }
    } else if (point.g[j] != first_->g[j]) {
      pattern.push(j, 1);
    }
    pattern.end_row();
  }
  objective_ = Colouring(std::move(pattern));
  for (Indices& group : objective_.groups) {
    group.erase(std::remove_if(group.begin(), group.end(), [&](Index j) { return long_[j]; }),
                group.end());
  }
  for (const Index j : long_rows) objective_.groups.push_back({j});
  return true;
}

Rows HessianDifferences::at(Program& program, const Sample& point, const Vector& y,
                            Context& context) {
  const Index n = program.cols();
  widen(program, point.jacobian);
  RowSums constraints(n), objective(n);
  for (const Indices& group : constraints_.groups) {
    const Vector x = moved(program.bounds, point.x, group, kHessianStep);
    const Rows change = weighted_sum(1, program.jacobian(x, context), -1, point.jacobian);
    for (const Index j : group) {
      if (x[j] == point.x[j]) continue;
      constraints_.columns.for_row(j, [&](Index i, double /*value*/) {
        const double factor = y[i] / (x[j] - point.x[j]);
        change.for_row(i, [&](Index k, double value) {
          if (value != 0) constraints.add(k, factor * value);
        });
      });
      constraints.end_row(j);
    }
  }
  for (const Indices& group : objective_.groups) {
    const Vector x = moved(program.bounds, point.x, group, kHessianStep);
    const Vector change = group.empty() ? Vector() : Vector(program.gradient(x, context) - point.g);
    for (const Index j : group) {
      const double step = x[j] - point.x[j];
      if (step == 0) continue;
      objective_.columns.for_row(j, [&](Index k, double /*value*/) {
        if (!long_[j]) objective.add(k, change[k] / step);
      });
      // Only this side of a long row is seen, and the sum is made symmetric by halves.
      for (Index k = 0; long_[j] && k < n; ++k) {
        if (change[k] != 0) objective.add(k, (long_[k] ? 1 : 2) * change[k] / step);
      }
      objective.end_row(j);
    }
  }
  return symmetrised(weighted_sum(1, constraints.matrix(), 1, objective.matrix()));
}

}  // namespace admm::nlp
