#include "nlp/subproblem/barrier.hpp"

#include <cmath>

namespace admm::nlp {
namespace {

constexpr int kMostBarrierSteps = 100;
constexpr double kToBoundary = 0.995;
constexpr double kDirectionAccuracy = 1e-6;
constexpr double kDeadStep = 1e-8;

// Gondzio's correctors aim for a step this much longer, with products within this factor of the
// target.
constexpr double kFurther = 0.3, kProductBand = 10;
constexpr int kCorrectors = 2;

double step_to_zero(const Vector& v, const Vector& change) {
  return 1 / std::max(v.size() > 0 ? -(change.array() / v.array()).minCoeff() : 0.0, kToBoundary);
}

}  // namespace

// A line's slack and multiplier are compared in the units in which its compliance is one.
StepBarrier::StepBarrier(const StepQp& qp, const Step& near)
    : qp_(qp), d_(near.d), y_(Vector::Zero(qp.rows())) {
  const Index m = qp.rows();
  Vector units(m + qp.cols());
  units.tail(qp.cols()) = qp.model.own_diagonal().cwiseInverse();
  units.head(m) = qp.jacobian.squares_times(units.tail(qp.cols())) + qp.rho.cwiseInverse();
  units = units.cwiseSqrt();
  std::vector<double> signs;
  for (Index i = 0; i < units.size(); ++i) {
    if (qp.equation(i)) {
      equations_.push_back(i);
      i < m ? y_[i] = near.y[i] : d_[i - m] = qp.upper[i];
      continue;
    }
    for (const double sign : {-1.0, 1.0}) {
      if (std::isinf(qp.limit(i, sign))) continue;
      lines_.push_back(i);
      signs.push_back(sign);
    }
  }
  signs_ = Vector::Map(signs.data(), length(signs));
  gives_ = s_ = z_ = side_residual_ = signs_;
  falling_.setOnes(signs_.size());
  values_ = image(d_);
  double fault = 0;
  for (Index k = 0; k < s_.size(); ++k) {
    const Index i = lines_[k];
    gives_[k] = i < m ? 1 / qp.rho[i] : 0.0;
    const double room = signs_[k] * (qp.limit(i, signs_[k]) - values_[i]);
    const bool held = near.y[i] != 0 && room < -signs_[k] * (qp.limit(i, -signs_[k]) - values_[i]);
    z_[k] = held ? signs_[k] * near.y[i] * units[i] : 0.0;
    s_[k] = held ? 0.0 : room / units[i];
    fault = std::max({fault, -s_[k], -z_[k]});
  }
  if (!(fault > 0)) fault = std::max(size_of(qp.g.cwiseProduct(units.tail(qp.cols()))), 1e-100);
  for (Index k = 0; k < s_.size(); ++k) {
    const double lead = std::max(s_[k], 0.0) - std::max(z_[k], 0.0);
    const double larger = std::abs(lead) / 2 + std::hypot(lead / 2, fault);
    const double smaller = fault * (fault / larger);
    s_[k] = (lead > 0 ? larger : smaller) * units[lines_[k]];
    z_[k] = (lead > 0 ? smaller : larger) / units[lines_[k]];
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
  for (Index k = 0; k < z_.size(); ++k) y[lines_[k]] += signs_[k] * z_[k];
  return y;
}

// Returns the size of the step's quadratic term, which is about what it gains.
double StepBarrier::find_residuals(Context& context) {
  const Vector y = multipliers();
  values_ = image(d_);
  dual_residual_ = qp_.model.times(d_, qp_.jacobian, context);
  const double gain = std::abs(d_.dot(dual_residual_));
  dual_residual_ += qp_.g + qp_.jacobian.adjoint(y.head(qp_.rows())) + y.tail(qp_.cols());
  for (Index k = 0; k < s_.size(); ++k) {
    const Index i = lines_[k];
    side_residual_[k] =
        signs_[k] * (values_[i] - qp_.limit(i, signs_[k])) + s_[k] - gives_[k] * z_[k];
  }
  return std::max(gain, std::abs(qp_.g.dot(d_)));
}

void StepBarrier::factorise(NewtonSystem& system, Context& context) {
  const Index m = qp_.rows();
  weights_ = z_.array() / (s_.array() + gives_.array() * z_.array());
  theta_.setZero(qp_.lower.size());
  for (Index k = 0; k < s_.size(); ++k) theta_[lines_[k]] += weights_[k];
  for (const Index i : equations_) theta_[i] = i < m ? qp_.rho[i] : NewtonSystem::kHuge;
  theta_.head(m) = theta_.head(m).cwiseMax(1 / NewtonSystem::kHuge);
  system.prepare(theta_.tail(qp_.cols()), theta_.head(m).cwiseInverse(), context);
}

// For z ds + s dz = target. Eliminating ds gives dz = weight (sign C dd + pull), and so
// dy = theta C dd + push.
StepBarrier::Direction StepBarrier::direction(const Vector& target, double accuracy,
                                              NewtonSystem& system, Context& context) const {
  const Index n = qp_.cols();
  const Index m = qp_.rows();
  const Vector pull = side_residual_ + target.cwiseQuotient(z_);
  Vector push = Vector::Zero(m + n);
  for (Index k = 0; k < s_.size(); ++k) push[lines_[k]] += signs_[k] * weights_[k] * pull[k];
  for (const Index i : equations_) {
    push[i] = i < m ? theta_[i] * (values_[i] - qp_.upper[i]) - y_[i] : -dual_residual_[i - m];
  }
  Vector rhs(n + m);
  rhs << -dual_residual_ - push.tail(n), -push.head(m).cwiseQuotient(theta_.head(m));
  const Vector v = system.solve(rhs, accuracy, context);

  Direction out{v.head(n), Vector::Zero(m), s_, z_};
  for (const Index i : equations_) i < m ? out.y[i] = v[n + i] : out.d[i - m] = 0;
  for (Index k = 0; k < s_.size(); ++k) {
    const Index i = lines_[k];
    const double moved = i < m ? (v[n + i] - push[i]) / theta_[i] : v[i - m];
    out.z[k] = weights_[k] * (signs_[k] * moved + pull[k]);
  }
  out.s = (target.array() - s_.array() * out.z.array()) / z_.array();
  out.length = std::min(step_to_zero(s_, out.s), step_to_zero(z_, out.z));
  return out;
}

// Mehrotra's predictor and corrector.
bool StepBarrier::advance(NewtonSystem& system, Context& context) {
  factorise(system, context);
  Vector target = -s_.cwiseProduct(z_);
  Direction best = direction(target, 1, system, context);
  const double gap = s_.dot(z_);
  const double reached =
      (s_ + kToBoundary * best.length * best.s).dot(z_ + kToBoundary * best.length * best.z);
  const double mu =
      std::pow(std::min(reached / gap, 1.0), 3) * gap / static_cast<double>(s_.size());
  target.array() += mu - best.length * best.s.array() * best.z.array();
  best = direction(target, kDirectionAccuracy, system, context);
  for (int count = 0; count < kCorrectors && best.length < 1 - kFurther / 2; ++count) {
    const double aim = std::min(best.length + kFurther, 1.0);
    const Eigen::ArrayXd product = (s_ + aim * best.s).cwiseProduct(z_ + aim * best.z);
    target.array() +=
        (product.max(mu / kProductBand).min(mu * kProductBand) - product).max(-mu * kProductBand);
    Direction other = direction(target, kDirectionAccuracy, system, context);
    if (!(other.length > best.length + kFurther / 10)) break;
    best = std::move(other);
  }
  const double t = kToBoundary * best.length;
  if (!(t > kDeadStep) || !std::isfinite(best.d.sum() + best.y.sum() + best.z.sum())) return false;
  falling_ = (1 + t * best.s.array() / s_.array()) / (1 + t * best.z.array() / z_.array());
  d_ += t * best.d;
  y_ += t * best.y;
  s_ += t * best.s;
  z_ += t * best.z;
  infeasible_ *= 1 - t;
  return true;
}

bool StepBarrier::reach(double share, NewtonSystem& system, Context& context) {
  for (; s_.size() > 0 && steps_ < kMostBarrierSteps; ++steps_) {
    const double gain = find_residuals(context);
    if (s_.dot(z_) <= share * gain && infeasible_ <= std::sqrt(share)) return true;
    if (!advance(system, context)) break;
  }
  return false;
}

// Tapia's indicator: on an active side the slack falls faster than the multiplier.
Step StepBarrier::step() const {
  Step out{d_, Vector::Zero(qp_.lower.size())};
  out.y.head(y_.size()) = y_;
  for (Index k = 0; k < z_.size(); ++k) {
    if (falling_[k] < 1) out.y[lines_[k]] += signs_[k] * z_[k];
  }
  return out;
}

}  // namespace admm::nlp
