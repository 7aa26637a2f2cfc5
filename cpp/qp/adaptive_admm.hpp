// ADMM with its penalties: one ρ, and for each row a factor that rises while the row is active and
// else falls. That is what makes ADMM finish on linear programs: it nears the exact solve on the
// active set.
#pragma once

#include "qp/admm.hpp"
#include "qp/tuning.hpp"
#include "solving/penalty.hpp"

namespace admm {

class AdaptiveAdmm {
 public:
  enum class Row : signed char { kFree, kEquation, kShared, kAdapting };

  // `rows` has one for each limit. Allocates for a new size.
  void start(ProjectedProgram& program, const QpPoint& point, const std::vector<Row>& rows,
             const Settings& settings, const AdmmTuning& tuning, Context& context);

  // One burst, whose iterations it returns. `rho` is the schedule's, if there is one.
  Index run(ProjectedProgram& program, Index limit, std::optional<double> rho, QpPoint& point,
            QpPoint& change, Context& context);

  // Once the burst has been checked.
  void note(const Check& check);

  [[nodiscard]] const Check* schedule_input() const {
    return penalty_.scheduled() && iterations_ > 0 ? &steering_ : nullptr;
  }
  [[nodiscard]] double rho() const { return penalty_.value(); }
  [[nodiscard]] double work() const { return work_; }
  [[nodiscard]] const Vector& z() const { return admm_.z(); }

 private:
  void adapt(std::optional<double> rho);

  QpAdmm admm_;
  AdmmTuning tuning_;
  QpAdmmSettings steps_{};
  Penalty penalty_;
  Check steering_;  // on the scaled problem
  std::vector<Row> rows_;
  std::vector<char> active_;
  Vector factors_, penalties_;
  Index iterations_ = 0, row_changes_ = 0;
  double work_ = 0;
  bool adapted_ = true;  // to the last burst
};

}  // namespace admm
