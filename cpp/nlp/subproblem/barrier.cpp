#include "nlp/subproblem/barrier.hpp"

#include <cmath>

namespace admm::nlp {
namespace {

constexpr double kDirectionAccuracy = 1e-6;
constexpr double kDeadStep = 1e-8;

}  // namespace

// A row's slack and multiplier are compared in the units in which its compliance is one.
StepBarrier::StepBarrier(const StepQp& qp, const Step& near)
    : qp_(qp), d_(near.d), y_(Vector::Zero(qp.rows())) {
  const Index m = qp.rows();
  Vector units(m + qp.cols());
  units.tail(qp.cols()) = qp.model.own_diagonal().cwiseInverse();
  units.head(m) = qp.jacobian.squares_times(units.tail(qp.cols())) + qp.rho.cwiseInverse();
  units = units.cwiseSqrt();
  sides_.find(qp.lower, qp.upper);
  for (const Index i : sides_.equations) i < m ? y_[i] = near.y[i] : d_[i - m] = qp.upper[i];
  delta_.resize(sides_.size());
  falling_.setOnes(sides_.size());
  values_ = image(d_);
  double fault = 0;
  for (Index k = 0; k < sides_.size(); ++k) {
    const Index i = sides_.rows[k];
    delta_[k] = i < m ? 1 / qp.rho[i] : 0.0;
    const double room = sides_.signs[k] * (qp.limit(i, sides_.signs[k]) - values_[i]);
    const bool held =
        near.y[i] != 0 && room < -sides_.signs[k] * (qp.limit(i, -sides_.signs[k]) - values_[i]);
    sides_.z[k] = held ? sides_.signs[k] * near.y[i] * units[i] : 0.0;
    sides_.s[k] = held ? 0.0 : room / units[i];
    fault = std::max({fault, -sides_.s[k], -sides_.z[k]});
  }
  if (!(fault > 0)) fault = std::max(size_of(qp.g.cwiseProduct(units.tail(qp.cols()))), 1e-100);
  for (Index k = 0; k < sides_.size(); ++k) {
    const double lead = std::max(sides_.s[k], 0.0) - std::max(sides_.z[k], 0.0);
    const double larger = std::abs(lead) / 2 + std::hypot(lead / 2, fault);
    const double smaller = fault * (fault / larger);
    sides_.s[k] = (lead > 0 ? larger : smaller) * units[sides_.rows[k]];
    sides_.z[k] = (lead > 0 ? smaller : larger) / units[sides_.rows[k]];
  }
}

Vector StepBarrier::image(const Vector& d) const {
  Vector out(qp_.lower.size());
  out << qp_.jacobian.times(d), d;
  return out;
}

Vector StepBarrier::multipliers() const {
  Vector y = Vector::Zero(qp_.lower.size());
  y.head(y_.size()) = y_;
  sides_.gather_multipliers(y);
  return y;
}

// Returns the size of the step's quadratic term, which is about what it gains.
double StepBarrier::find_residuals(Context& context) {
  const Vector y = multipliers();
  values_ = image(d_);
  dual_residual_ = qp_.model.times(d_, qp_.jacobian, context);
  const double gain = std::abs(d_.dot(dual_residual_));
  dual_residual_ += qp_.g + qp_.jacobian.adjoint(y.head(qp_.rows())) + y.tail(qp_.cols());
  sides_.find_residuals(values_);
  sides_.residual -= delta_.cwiseProduct(sides_.z);
  return std::max(gain, std::abs(qp_.g.dot(d_)));
}

void StepBarrier::factorise(NewtonSystem& system, Context& context) {
  const Index m = qp_.rows();
  theta_.resize(qp_.lower.size());
  sides_.weigh(delta_.array(), theta_);
  for (const Index i : sides_.equations) theta_[i] = i < m ? qp_.rho[i] : NewtonSystem::kHuge;
  theta_.head(m) = theta_.head(m).cwiseMax(1 / NewtonSystem::kHuge);
  system.prepare(theta_.tail(qp_.cols()), theta_.head(m).cwiseInverse(), context);
}

StepBarrier::Direction StepBarrier::direction(double accuracy, NewtonSystem& system,
                                              Context& context) {
  const Index n = qp_.cols();
  const Index m = qp_.rows();
  Vector shift(m + n);
  sides_.eliminate(theta_, shift);
  for (const Index i : sides_.equations) {
    shift[i] =
        i < m ? qp_.upper[i] - values_[i] + y_[i] / theta_[i] : dual_residual_[i - m] / theta_[i];
  }
  Vector rhs(n + m);
  rhs << theta_.tail(n).cwiseProduct(shift.tail(n)) - dual_residual_, shift.head(m);
  const Vector v = system.solve(rhs, accuracy, context);

  Direction out{{}, v.head(n), Vector::Zero(m)};
  for (const Index i : sides_.equations) i < m ? out.y[i] = v[n + i] : out.d[i - m] = 0;
  Vector dy(m + n);
  dy << v.tail(m), theta_.tail(n).cwiseProduct(v.head(n) - shift.tail(n));
  sides_.recover(dy, theta_, shift, qp_.tuning.to_boundary, out);
  out.length = std::min(out.primal_step, out.dual_step);
  return out;
}

// Mehrotra's predictor and corrector.
bool StepBarrier::advance(NewtonSystem& system, Context& context) {
  const SubproblemTuning& tuning = qp_.tuning;
  factorise(system, context);
  sides_.aim_at_zero();
  Direction best = direction(1, system, context);
  const double mu =
      sides_.centring(best, tuning.to_boundary * best.length, tuning.to_boundary * best.length);
  sides_.target.array() += mu - best.length * best.s.array() * best.z.array();
  best = direction(kDirectionAccuracy, system, context);
  for (int count = 0; count < tuning.correctors && best.length < 1 - tuning.further / 2; ++count) {
    sides_.correct_centrality(best, best.length + tuning.further, best.length + tuning.further, mu);
    Direction other = direction(kDirectionAccuracy, system, context);
    if (!(other.length > best.length + tuning.further / 10)) break;
    best = std::move(other);
  }
  const double t = tuning.to_boundary * best.length;
  if (!(t > kDeadStep) || !std::isfinite(best.d.sum() + best.y.sum() + best.z.sum())) return false;
  falling_ =
      (1 + t * best.s.array() / sides_.s.array()) / (1 + t * best.z.array() / sides_.z.array());
  d_ += t * best.d;
  y_ += t * best.y;
  sides_.s += t * best.s;
  sides_.z += t * best.z;
  infeasible_ *= 1 - t;
  return true;
}

bool StepBarrier::reach(double share, NewtonSystem& system, Context& context) {
  for (; sides_.size() > 0 && steps_ < qp_.tuning.barrier_steps; ++steps_) {
    const double gain = find_residuals(context);
    if (sides_.s.dot(sides_.z) <= share * gain && infeasible_ <= std::sqrt(share)) return true;
    if (!advance(system, context)) break;
  }
  return false;
}

// Tapia's indicator: on an active side the slack falls faster than the multiplier.
Step StepBarrier::step() const {
  Step out{d_, Vector::Zero(qp_.lower.size())};
  out.y.head(y_.size()) = y_;
  for (Index k = 0; k < sides_.size(); ++k) {
    if (falling_[k] < 1) out.y[sides_.rows[k]] += sides_.signs[k] * sides_.z[k];
  }
  return out;
}

}  // namespace admm::nlp
