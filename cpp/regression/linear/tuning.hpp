// The optional phases of the solver of linear models, and the constants that steer it.
#pragma once

#include "runtime/types.hpp"

namespace admm {

struct LinearModelTuning {
  bool row_space = true;       // wide dense data under a ridge alone: fit a root of X Xᵀ
  bool dual_ascent = true;     // sparse data, a hinge and a ridge alone: ascend the dual first
  bool interior_point = true;  // a piecewise quadratic loss, where Newton's method is stuck
  bool merge_rows = true;      // equal rows, as categorical data has
  bool sample_rows = true;  // tall dense data: the Hessian of some rows, while its steps are good
  bool single_precision = true;   // many classes on sparse data: CG in float32
  bool resist_outliers = true;    // shift and scale a column by its usual entries
  bool discard_bad_start = true;  // a start far worse than zero says nothing about the solution

  // A factor is due when CG has cost so many times its price, which bounds what a needless one
  // adds.
  double cg_allowance = 10;

  static constexpr double kAim = 0.3;      // a burst aims this far below the tolerance
  static constexpr double kBadStart = 10;  // times the objective at zero
  static constexpr Index kPatience = 8;    // checks without progress

  // At a kink the multipliers may creep for long, with no gain that shows, until ρ has grown.
  static constexpr Index kKinkPatience = 25;

  // The row space pays from so many columns for each row, and its factor up to so many rows.
  static constexpr Index kWide = 2, kMostRows = 2000;

  // After so many passes over the data, the method of multipliers takes over at this ρ.
  static constexpr double kDualPasses = 1000, kRhoAfterDual = 10;

  // Newton's method needs a few hundred for the squared hinge, so it takes over sooner there.
  static constexpr double kSquaredDualPasses = 150;

  // Newton's method is stuck if it stalls, unless its gap and rtol are below kRoundingGap. So it is
  // above kFarGap after the work of so many passes, about an interior-point solve's, if the support
  // is this share of the rows.
  static constexpr double kRoundingGap = 1e-13;
  static constexpr double kFarGap = 0.1, kCrowdedPasses = 1000, kCrowded = 0.3;

  // Along a direction in which the loss seems to fall without end: the share of the largest gain
  // that other rows may lose. Between the two, more steps have to tell.
  static constexpr double kSuspectSlack = 1e-2, kCertainSlack = 1e-7;
};

}  // namespace admm
