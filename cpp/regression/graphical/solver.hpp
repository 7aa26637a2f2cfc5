// min -log det X + tr(SX) + Σ limits |X|, for a block-diagonal X, by block coordinate ascent.
//
// An iteration is a sweep over the columns. That is far cheaper than ADMM's eigendecomposition
// where X is sparse. Where the sweeps would cost more than a whole solve by ADMM, the status is
// kStalled.
#pragma once

#include <vector>

#include "regression/graphical/covariance_block.hpp"
#include "solving/solver.hpp"

namespace admm {

// Matrices are the diagonal blocks of these orders, one after the other.
struct GraphicalData {
  Indices orders;
  ConstVectorRef correlation, limits;
  double offset = 0;  // of the objective
};

struct GraphicalPoint {
  Vector precision, y;  // X, and W - S
};

class GraphicalSolver final : public Solver {
 public:
  explicit GraphicalSolver(const GraphicalData& data);

  void begin(const Settings& settings, const GraphicalPoint* start, Context& context);
  void advance(Index limit, std::optional<double> rho, Context& context) override;
  void rewind(bool failed, Context& context) override;

  [[nodiscard]] const Check& check() const override { return check_; }
  // That of the last check whose X was positive definite.
  [[nodiscard]] const GraphicalPoint& point() const { return point_; }

 private:
  bool sweep(Context& context);
  [[nodiscard]] bool on_course() const;
  void measure_point(Context& context);

  std::vector<CovarianceBlock> blocks_;
  double offset_;
  double budget_ = 0;  // the work of a solve by ADMM
  GraphicalPoint point_, trial_;

  // Of one solve.
  Settings settings_;
  Check check_;
  double aim_ = 0;  // a sweep that changes W by less is followed by a check
  double spent_ = 0, sweep_work_ = 0;
  std::vector<double> changes_;  // of each sweep
};

}  // namespace admm
