#include "qp/sensitivity.hpp"

#include "qp/problem.hpp"

namespace admm {

// The proximal method of multipliers, on the system that every other method uses.
void solve_adjoint(QpProblem& qp, const Vector& y, Vector dx, Vector& u, Vector& w,
                   Context& context) {
  constexpr double kSigma = 1e-8, kPenalty = 1e8;
  const double curvature = qp.p_size > 0 ? qp.p_size : 1.0;
  const double sigma = kSigma * curvature;
  Vector theta(qp.limits());
  for (Index i = 0; i < qp.limits(); ++i) {
    theta[i] = y[i] != 0 || qp.equation(i) ? kPenalty * curvature : 0.0;
  }
  qp.system.prepare(sigma, theta, context);
  const double size = largest(dx) / curvature;
  const double allowed = 1e-12 * size + std::numeric_limits<double>::min();
  Vector moved(qp.cols());
  Vector pulled(qp.cols());
  Vector turned(qp.limits());
  const auto restart = [&] {
    u.setZero(qp.cols());
    w.setZero(qp.limits());
  };
  restart();
  solve_adjoint(
      [&] {
        qp.system.multiply_p(u, moved);
        qp.system.adjoint(w, pulled);
        moved = -(moved + pulled + dx);
        qp.system.multiply(u, turned);
        turned = (theta.array() > 0).select(-turned, 0.0);
        qp.system.solve(moved, turned, {allowed * curvature, allowed}, context);
        u += moved;
        w += turned;
        return AdjointStep{std::max(largest(moved), kSigma * largest(turned) / curvature),
                           std::max(largest(u), size)};
      },
      [&] {
        dx += sigma * moved;
        restart();
      });
}

}  // namespace admm
