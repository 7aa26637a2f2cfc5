#include "qp/admm.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {

void QpAdmm::start(ProjectedProgram& qp, const QpPoint& point, int memory, Context& context) {
  for (Vector* v : {&state_, &step_}) v->setZero(qp.cols() + qp.limits());
  for (Vector* v : {&z_, &image_, &z_mark_, &y_mark_}) v->setZero(qp.limits());
  scratch_.resize(qp.cols());
  state_.head(qp.cols()) = x_ = point.x;
  y_ = point.y;
  qp.system.multiply(point.x, image_);
  qp.project(image_, z_, context);
  anderson_.reserve(state_.size(), memory);
  set_penalty(z_mark_.setOnes());
}

void QpAdmm::set_penalty(const ConstVectorRef& rho) {
  require(rho.size() == z_.size(), "there must be one penalty for each limit");
  rho_ = rho;
  inverse_ = (rho_.array() > 0).select(rho_.cwiseInverse(), 0.0);
  root_ = rho_.cwiseSqrt();
  anderson_.clear();
  consistent_ = false;
}

// x = argmin ½xᵀPx + qᵀx + ½ sigma ‖x - last x‖² + ½‖Cx - z + y / rho‖², and s = relaxed Cx + y /
// rho
void QpAdmm::update_x(ProjectedProgram& qp, const QpAdmmSettings& settings, Context& context) {
  auto x = state_.head(qp.cols());
  auto s = state_.tail(qp.limits());
  scratch_ = settings.sigma * x - qp.q;
  image_ = z_ - y_.cwiseProduct(inverse_);
  qp.system.solve(scratch_, image_, &x_, context);
  x_.swap(scratch_);
  image_ = (image_ - y_).cwiseProduct(inverse_);  // Cx - z
  step_.head(qp.cols()) = settings.relax * std::sqrt(settings.sigma) * (x_ - x);
  step_.tail(qp.limits()) = settings.relax * root_.cwiseProduct(image_);
  x += settings.relax * (x_ - x);
  s = z_ + settings.relax * image_ + y_.cwiseProduct(inverse_);
  context.spend(10 * static_cast<double>(qp.limits()));
}

void QpAdmm::update_z_and_multiplier(ProjectedProgram& qp, double tau, Context& context) {
  const auto s = state_.tail(qp.limits());
  qp.project(s, z_, context);
  y_ = (1 - tau) * y_ + tau * rho_.cwiseProduct(s - z_);
}

QpAdmmProgress QpAdmm::run(ProjectedProgram& qp, const QpAdmmSettings& settings, Index iterations,
                           double work, QpPoint& point, QpPoint& change, Context& context) {
  qp.system.prepare(settings.sigma, rho_, context);
  const double start = context.work();
  z_mark_ = z_;
  y_mark_ = y_;
  QpAdmmProgress progress;
  for (bool last = false; !last;) {
    last = ++progress.iterations >= iterations || context.work() - start >= work;
    update_x(qp, settings, context);
    if (last) {
      change.x = step_.head(qp.cols());
      change.y = -y_;
    }
    if (anderson_.active() && std::exchange(consistent_, true))
      anderson_.advance(state_, step_, !last, context);
    update_z_and_multiplier(qp, settings.tau, context);
  }
  change.y += y_;
  point.x = x_;
  point.y = rho_.cwiseProduct(state_.tail(qp.limits()) - z_);  // with tau, y_ may have wrong signs
  measure(qp, progress);
  return progress;
}

void QpAdmm::measure(const ProjectedProgram& qp, QpAdmmProgress& progress) {
  const double tiny = std::numeric_limits<double>::min();
  progress.moved = root_.cwiseProduct(z_ - z_mark_).norm();
  progress.turned = std::sqrt((y_ - y_mark_).cwiseAbs2().dot(inverse_));
  qp.system.multiply(x_, image_);
  progress.primal = largest((image_ - z_).cwiseProduct(rho_.cwiseSign())) /
                    std::max({largest(image_), largest(z_), tiny});
  auto curved = image_.head(qp.cols());
  qp.system.multiply_p(x_, curved);
  qp.system.adjoint(y_, scratch_);
  progress.dual = largest(curved + scratch_ + qp.q) /
                  std::max({largest(curved), largest(scratch_), largest(qp.q), tiny});
}

}  // namespace admm
