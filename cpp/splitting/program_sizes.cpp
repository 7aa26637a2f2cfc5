// The sizes of a program's variables, in whatever units they and the rows are.
//
// Geometric scaling (Curtis and Reid, 1972) makes the terms of each row about equal, which fixes
// the sizes up to one factor for each part of the program that no entry links to the rest. That
// factor comes from the part's limits, and then the size of its objective from its costs. All is in
// logarithms, where NaN stands for unknown.
#include <algorithm>
#include <cmath>

#include "splitting/program.hpp"

namespace admm {
namespace {

constexpr int kScalingSweeps = 12;

using Samples = std::vector<std::vector<double>>;  // for each part

double lower_median(std::vector<double>& values) {
  if (values.empty()) return kUnknown;
  const auto middle = values.begin() + (length(values) - 1) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Of the rows and then of the variables. The rows of one cone share a size.
Vector relative_sizes(const Program& program, const Indices& leaders) {
  const Index m = program.a.rows();
  SparseMatrix logs = program.a;
  // One by one: the vectorised logarithm has other bits, and the address would decide which is
  // used.
  for (double& entry : logs.coeffs()) entry = std::log(std::abs(entry));
  Vector sizes = Vector::Zero(program.lower.size());
  for (int sweep = 0; sweep < 2 * kScalingSweeps; ++sweep) {
    Vector sums = Vector::Zero(sizes.size());
    Vector counts = sums;
    for_nonzeros(logs, [&](Index i, Index j, double entry) {
      if (std::isinf(entry)) return;
      const Index line = sweep % 2 == 0 ? leaders[i] : m + j;
      sums[line] += sweep % 2 == 0 ? entry + sizes[m + j] : sizes[leaders[i]] - entry;
      ++counts[line];
    });
    sizes = (counts.array() > 0).select(sums.cwiseQuotient(counts), sizes);
  }
  for (Index i = 0; i < m; ++i) sizes[i] = sizes[leaders[i]];
  return sizes;
}

// For each row, the first one of its cone.
Indices cone_leaders(const Program& program) {
  Indices leaders = first_indices(program.a.rows());
  for (const Range cone : program.cones.curved()) {
    for (Index k = cone.begin; k < cone.end; ++k) {
      leaders[program.cone_rows[k]] = program.cone_rows[cone.begin];
    }
  }
  return leaders;
}

// For each row and variable, one line that stands for its part.
Indices linked_parts(const Program& program, const Indices& leaders) {
  Indices parts = first_indices(program.lower.size());
  std::copy(leaders.begin(), leaders.end(), parts.begin());
  const auto root = [&](Index line) {
    while (parts[line] != line) line = parts[line] = parts[parts[line]];
    return line;
  };
  for_nonzeros(program.a, [&](Index i, Index j, double value) {
    if (value != 0) parts[root(i)] = root(program.a.rows() + j);
  });
  for (Index line = 0; line < length(parts); ++line) parts[line] = root(line);
  return parts;
}

// A part without samples takes the median of the others.
Vector part_medians(Samples& samples) {
  Vector medians(length(samples));
  std::vector<double> known;
  for (Index k = 0; k < medians.size(); ++k) {
    medians[k] = lower_median(samples[k]);
    if (!std::isnan(medians[k])) known.push_back(medians[k]);
  }
  return medians.array().isNaN().select(lower_median(known), medians);
}

// Each part's factor. Limits that exclude zero tell it best, since any other may be idle.
Vector part_levels(const Program& program, const Indices& parts, const Vector& sizes,
                   Samples& forced) {
  const Index m = program.a.rows();
  Samples stated(parts.size());
  Samples minimisers(parts.size());
  const auto sample = [&](Samples& samples, Index line, double size) {
    if (size > 0 && size < kInfinity) samples[parts[line]].push_back(std::log(size) - sizes[line]);
  };
  std::vector<bool> curved(parts.size());
  for (const Index i : program.cone_rows) curved[i] = true;
  const Vector diagonal = program.p.diagonal();
  for (Index line = 0; line < sizes.size(); ++line) {
    const double lower = program.lower[line];
    const double upper = program.upper[line];
    if (!curved[line]) sample(forced, line, std::max(lower, -upper));
    for (const double limit : {lower, upper}) sample(stated, line, std::abs(limit));
    if (line >= m) sample(minimisers, line, std::abs(program.q[line - m]) / diagonal[line - m]);
  }
  Samples chosen(parts.size());
  for (Index k = 0; k < length(parts); ++k) {
    double level = lower_median(forced[k]);
    if (std::isnan(level)) level = std::fmin(lower_median(stated[k]), lower_median(minimisers[k]));
    if (!std::isnan(level)) chosen[k].push_back(level);
  }
  const Vector levels = part_medians(chosen);
  return levels.array().isNaN().select(0.0, levels);
}

}  // namespace

VariableSizes variable_sizes(const Program& program) {
  const Index m = program.a.rows();
  const Index n = program.q.size();
  const Indices leaders = cone_leaders(program);
  const Indices parts = linked_parts(program, leaders);
  const Vector sizes = relative_sizes(program, leaders);
  Samples forced(parts.size());
  const Vector levels = part_levels(program, parts, sizes, forced);
  const Vector diagonal = program.p.diagonal();

  VariableSizes out{Vector(n), Vector(n), Vector(n)};
  Samples costs(parts.size());
  for (Index j = 0; j < n; ++j) {
    const Index part = parts[m + j];
    const double size = out.stated[j] = std::exp(sizes[m + j] + levels[part]);
    out.forced[j] = forced[part].empty() ? 0.0 : size;
    const double cost = std::max(std::abs(program.q[j]), diagonal[j] * size) * size;
    if (cost > 0) costs[part].push_back(std::log(cost));
  }
  Vector objectives(length(costs));
  for (Index k = 0; k < objectives.size(); ++k) objectives[k] = lower_median(costs[k]);
  for (Index j = 0; j < n; ++j) {
    const double objective = std::exp(objectives[parts[m + j]]);
    out.curvature[j] = std::fmax(diagonal[j], objective / out.stated[j] / out.stated[j]);
  }
  return out;
}

}  // namespace admm
