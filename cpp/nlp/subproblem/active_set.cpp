#include "nlp/subproblem/active_set.hpp"

#include <cmath>

namespace admm::nlp {
namespace {

constexpr double kActiveAccuracy = 1e-10;
constexpr double kSideNoise = 1e-11;  // of a row's terms: so small a fault changes no side

class ActiveSet {
 public:
  ActiveSet(const StepQp& qp, Step& step) : qp_(qp), step_(step), sides_(step.y.size()) {
    for (Index i = 0; i < sides_.size(); ++i) {
      const double side = qp.equation(i) || step.y[i] > 0 ? 1.0 : step.y[i] < 0 ? -1.0 : 0.0;
      sides_[i] = std::isinf(qp.limit(i, side)) ? 0.0 : side;
    }
  }

  // The minimum with the chosen limits held. It corrects the last one, which refines that too.
  void solve(NewtonSystem& system, Context& context) {
    const Index n = qp_.cols();
    const Index m = qp_.rows();
    Vector sigma = Vector::Zero(n);
    Vector delta = Vector::Constant(m, NewtonSystem::kHuge);
    auto y = step_.y.head(m);
    for (Index j = 0; j < n; ++j) {
      if (sides_[m + j] == 0) continue;
      sigma[j] = NewtonSystem::kHuge;
      step_.d[j] = qp_.limit(m + j, sides_[m + j]);
    }
    Vector rhs(n + m);
    rhs.tail(m) = qp_.jacobian.times(step_.d);
    for (Index i = 0; i < m; ++i) {
      if (sides_[i] == 0) {
        rhs[n + i] = y[i] = 0;
      } else {
        delta[i] = 1 / qp_.rho[i];
        rhs[n + i] = qp_.limit(i, sides_[i]) + delta[i] * y[i] - rhs[n + i];
      }
    }
    rhs.head(n) = (sigma.array() == 0).select(-slope(context), 0.0);
    system.prepare(sigma, delta, context);
    const Vector move = system.solve(rhs, kActiveAccuracy, context);
    step_.d += (sigma.array() == 0).select(move.head(n), 0.0);
    y += (sides_.head(m).array() == 0).select(0.0, move.tail(m));
    step_.y.tail(n) = (sigma.array() == 0).select(0.0, -slope(context));
  }

  // Returns how many limits have changed sides.
  Index revise() {
    const Index m = qp_.rows();
    Vector values(sides_.size());
    values << qp_.jacobian.times(step_.d), step_.d;
    Vector terms(sides_.size());
    terms << qp_.jacobian.absolute_times(step_.d), step_.d.cwiseAbs();
    const Vector forces = qp_.g.cwiseAbs() + qp_.jacobian.absolute_adjoint(step_.y.head(m));
    Index changes = 0;
    for (Index i = 0; i < sides_.size(); ++i) {
      const double before = sides_[i];
      if (before == 0) {
        const double noise = kSideNoise * terms[i];
        sides_[i] = values[i] > qp_.upper[i] + noise   ? 1
                    : values[i] < qp_.lower[i] - noise ? -1
                                                       : 0;
      } else if (!qp_.equation(i) && before * step_.y[i] < 0) {
        if (i < m || std::abs(step_.y[i]) > kSideNoise * forces[i - m]) sides_[i] = 0;
      }
      changes += sides_[i] != before;
    }
    return changes;
  }

  // Without rows, the step cut off at the bounds is feasible. It will do if it keeps most of the
  // gain.
  bool clip(Context& context) {
    if (qp_.rows() > 0) return false;
    const auto value = [&](const Vector& d) {
      return d.dot(qp_.g + qp_.model.times(d, qp_.jacobian, context) / 2);
    };
    const Vector inside = step_.d.cwiseMax(qp_.lower).cwiseMin(qp_.upper);
    const double gain = -value(inside);
    if (!(gain > 0 && gain >= -qp_.tuning.clipped_share * value(step_.d))) return false;
    step_.d = inside;
    return true;
  }

 private:
  Vector slope(Context& context) const {
    return qp_.g + qp_.model.times(step_.d, qp_.jacobian, context) +
           qp_.jacobian.adjoint(step_.y.head(qp_.rows()));
  }

  const StepQp& qp_;
  Step& step_;
  Vector sides_;  // 1 at an upper limit, -1 at a lower one, and 0 between
};

}  // namespace

bool settle_active_set(const StepQp& qp, NewtonSystem& system, Step& step, Context& context) {
  ActiveSet set(qp, step);
  double fewest = kInfinity;
  int setbacks = 0;
  for (int round = 0; round < qp.tuning.rounds; ++round) {
    set.solve(system, context);
    if (!std::isfinite(step.d.sum() + step.y.sum())) return false;
    const auto changes = static_cast<double>(set.revise());
    if (changes == 0) return true;
    if ((qp.model.pairs || qp.model.products) && set.clip(context)) return true;
    if (changes > qp.tuning.fewer_changes * fewest && ++setbacks > qp.tuning.setbacks) break;
    fewest = std::min(fewest, changes);
  }
  return false;
}

}  // namespace admm::nlp
