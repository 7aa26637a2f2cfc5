// The optional phases of the lasso's solver, and the constants that steer it.
#pragma once

#include "runtime/types.hpp"

namespace admm {

struct LassoTuning {
  bool continuation = true;       // lower the penalty to lam in stages
  bool factorise = true;          // else every linear system is solved by CG
  bool complete_gram = true;      // on tall data, form all of AᵀA once that saves passes
  bool finish_by_cg = true;       // near the solution, past CG work no longer argues for a factor
  bool sketch = true;             // between checks, rank the columns by a copy of A in 16 bits
  bool single_gram = true;        // form a large Gram matrix in single precision, and refine
  bool discard_bad_start = true;  // a start that is worse than zero says nothing about the solution

  // Each stage lowers the penalty to this share of the level at which the next coefficient would
  // enter. Larger shares cost more passes over the data; smaller ones let in columns that leave.
  static constexpr double kStageStep = 0.25;
  static constexpr double kSlowestStageStep = 0.8;  // so that the stages end
  static constexpr double kLastStage = 1.6;         // a stage this close to lam is skipped

  // A burst lowers the violation by the first factor if the working set will still grow much, and
  // by the second if it will grow by under kFewViolators of the support. The last burst aims at
  // kGapAim of the tolerance, so that the check on all columns passes.
  static constexpr double kRoughReduction = 0.06, kFineReduction = 1e-3;
  static constexpr double kFewViolators = 0.02;
  static constexpr double kGapAim = 0.3;
  static constexpr double kNearlySolved = 0.05;  // a relative gap
  static constexpr Index kNewtonBurst = 100;

  // For columns of norm one. The proximal weight is just enough to factorise dependent columns.
  static constexpr double kProximalWeight = 1e-12;
  static constexpr double kAdmmRho = 0.1, kAdmmRelax = 1.8;

  // Checks without progress before a solve has stalled. ADMM's errors do not fall steadily.
  static constexpr Index kNewtonPatience = 14, kAdmmPatience = 40;
};

}  // namespace admm
