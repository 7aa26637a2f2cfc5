// The search for a feasible point, which both solvers of programs run beside their own iteration.
#pragma once

#include <string>

#include "qp/parts.hpp"
#include "solving/solver.hpp"

namespace admm {

// Of Σ (aⱼxⱼ)², where aⱼ is the largest entry of its column, so that no variable's unit matters.
inline ColumnBuilder least_norm_hessian(const EntrySizes& sizes) {
  ColumnBuilder diagonal;
  for (Index j = 0; j < sizes.a_cols.size(); ++j) {
    const double entry = sizes.a_cols[j] > 0 ? sizes.a_cols[j] / sizes.a : 1.0;
    diagonal.put(j, entry * entry);
    diagonal.end_column();
  }
  return diagonal;
}

inline Settings feasibility_settings(const Settings& asked) {
  Settings settings;
  if (asked.rtol > 0) settings.rtol = asked.rtol;
  settings.atol = asked.atol;
  return settings;
}

// One burst of that search, which counts in the solve that has `check`.
inline Status advance_aside(Solver& search, Index limit, Check& check, Context& context) {
  const Check before = search.check();
  if (before.status == Status::kRunning) search.advance(limit, std::nullopt, context);
  const Check& now = search.check();
  check.iteration += std::max<Index>(now.iteration - before.iteration, 1);
  check.factorizations += now.factorizations - before.factorizations;
  return now.status;
}

// For a solve that has stalled.
inline const char* feasibility_advice(bool ray_undecided, bool point_passes) {
  if (ray_undecided) {
    return "the objective falls without end along a ray, but no feasible point was found";
  }
  if (!point_passes) return "";
  return "the point is so far from the origin that its errors could hide a conflict among the "
         "constraints, and no nearer feasible point was found; tighten limits that are huge";
}

}  // namespace admm
