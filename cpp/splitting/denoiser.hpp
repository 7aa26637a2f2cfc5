// ADMM on min ½‖x - image‖² + lam Σ ‖∇x‖₂, with ∇x = z.
//
// The state is s = z + y / rho, from which one shrinkage gives both. The step in x is a cosine
// transform of each row, and a tridiagonal solve down each column. In the matrices here a row of
// the image is a column.
#pragma once

#include <functional>

#include "runtime/context.hpp"

namespace admm {

// The duality gap is the sum of its two parts, each at least zero.
struct DenoiserMeasure {
  double objective = 0;
  double penalty_gap = 0;  // Σ lam ‖∇x‖₂ - yᵀ∇x
  double fit_gap = 0;      // ½‖x - image + ∇ᵀy‖²
  double primal = 0, primal_scale = 0, dual_scale = 0;
};

class Denoiser {
 public:
  // transform(x, inverse) is the orthogonal type-II cosine transform of each row, in place.
  using Transform = std::function<void(VectorRef x, bool inverse)>;

  // The image is in C order, and is borrowed.
  Denoiser(const double* image, Index rows, Index cols, double lam, Transform transform);

  // z and y hold the differences down and then across, without the zeros at the far edges.
  [[nodiscard]] Index differences() const { return 2 * x_.size() - x_.rows() - x_.cols(); }
  void set_state(const ConstVectorRef& z, const ConstVectorRef& y, double rho);
  void read_state(VectorRef z, VectorRef y) const;
  [[nodiscard]] const Matrix& x() const { return x_; }
  void set_x(const ConstVectorRef& x);

  void set_penalty(double rho);
  [[nodiscard]] double iteration_work() const;
  void run(Index iterations, double rho, double relax, Context& context);
  DenoiserMeasure measure();

 private:
  using Array = Eigen::ArrayXXd;

  void find_share(Index i);
  void find_differences(Index i);
  void add_divergence(Index i, VectorRef out);
  void form_right_side(Index i);
  void solve();

  Eigen::Map<const Matrix> image_;
  double lam_, rho_ = 0;
  Transform transform_;
  Matrix x_;
  Array down_, across_;  // s
  Array share_;          // of s that is y / rho
  Array pivots_;         // their inverses
  Eigen::ArrayXd above_, row_down_, row_across_;
  Vector residual_;
};

}  // namespace admm
