// The change of variables that makes a dense QP's objective a squared distance.
#pragma once

#include "qp/dense/problem.hpp"
#include "runtime/context.hpp"

namespace admm {

// V, lower triangular, with V (P + D) Vᵀ = I. The diagonal D is zero if P is definite. Otherwise it
// holds the weights of a proximal term, each a small share of its variable's squared scale.
class Metric {
 public:
  static constexpr double kProximal = 1e-7;

  explicit Metric(Index size);

  // Returns false if P is indefinite by more than those weights.
  bool factorise(const Matrix& p, Context& context);

  // Finds the scales that depend on more than P. Call it after a change of P or A.
  void fit(const DenseQp& qp);

  [[nodiscard]] bool diagonal() const { return diagonal_; }
  [[nodiscard]] bool proximal() const { return singular_ || !flat_.empty(); }
  [[nodiscard]] bool singular() const { return singular_; }  // beyond its flat variables
  [[nodiscard]] double growth() const { return growth_; }    // at most the scaled P's condition
  [[nodiscard]] bool has_flat_variables() const { return !flat_.empty(); }
  [[nodiscard]] double weight(const DenseQp& qp, Index j) const;  // Dⱼ
  [[nodiscard]] double work() const;                              // of a product

  // A variable's scale is √Pⱼⱼ. A flat variable, for which that is zero, has one from its rows.
  [[nodiscard]] double scale(Index j) const { return 1 / std::sqrt(inverse_squares_[j]); }

  // Of a row of C, in the scaled variables; one for an empty row.
  [[nodiscard]] double squared_row_size(Index i) const { return squared_row_sizes_[i]; }

  void apply(const double* v, double* out) const;                    // out = V v
  void apply_to_row(const DenseQp& qp, Index i, double* out) const;  // out = V Cᵢᵀ
  void add_transposed(const double* v, double* out) const;           // out += Vᵀ v

 private:
  bool invert_factor(const Matrix& p, double shift, Context& context);
  void measure_rows(const DenseQp& qp);
  Index scale_by_rows(const DenseQp& qp, const Indices& columns);
  void scale_linear_parts(const DenseQp& qp);

  Index n_, width_;
  Matrix v_;
  bool diagonal_ = true, singular_ = false;
  double growth_ = 0;
  Indices flat_, chosen_;
  Vector squares_, inverse_squares_, factors_, squared_row_sizes_;
};

}  // namespace admm
