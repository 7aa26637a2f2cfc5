// The second-order model of a loss on a working set, held as a Gram matrix or as its columns.
//
// Coefficient c belongs to column c % cols and output c / cols.
#pragma once

#include "regression/linear/loss.hpp"
#include "regression/linear/panel.hpp"

namespace admm {

class QuadraticModel {
 public:
  // Borrows both. `squares` scale each column's damping, and a Gram matrix may take `bytes`.
  void set_curvature(Panel& panel, const Curvature& curvature, Index outputs, const Vector& squares,
                     bool sweeps, double bytes, Context& context);
  // Before a new panel: the place there of each of the old one's columns, or -1.
  void move_columns(const Indices& places);
  // Of the loss in the scores, and in the coefficients.
  void set_slope(const Matrix& gradient, const Vector& slope);

  [[nodiscard]] Index scores() const { return panel_->rows() * outputs_; }
  [[nodiscard]] SparseLayout* layout() const { return panel_->layout(); }
  [[nodiscard]] const Curvature& curvature() const { return *curvature_; }
  [[nodiscard]] bool has_gram() const { return has_gram_; }
  [[nodiscard]] const Vector& diagonal() const { return diagonal_; }
  [[nodiscard]] double slope(Index c) const;
  void move(Index c, double step);
  [[nodiscard]] double entry_work(Index c) const;  // of either

  // The following act on these coefficients alone, which are borrowed.
  void focus(const Indices& face);
  void multiply(const Vector& v, Vector& out, Context& context);
  void assemble(MatrixRef lower, Context& context);
  [[nodiscard]] double multiply_work() const { return multiply_work_; }
  [[nodiscard]] double assemble_work() const;

 private:
  [[nodiscard]] double gram_work(const Indices& columns) const;
  void form_gram(const Indices& columns, Matrix& out, Context& context);
  void form_gram_across_rows(const Indices& columns, Matrix& out, Context& context);
  [[nodiscard]] Indices with_known(const Indices& columns) const;
  void extend_known_gram(const Indices& columns, Matrix& out, Context& context);
  void find_diagonal(Context& context);
  void bend_column(Index j, VectorRef out) const;
  [[nodiscard]] double bend_work() const;
  [[nodiscard]] Index output(Index c) const { return outputs_ == 1 ? 0 : c / cols_; }

  Panel* panel_ = nullptr;
  const Curvature* curvature_ = nullptr;
  Index cols_ = 0, outputs_ = 1;
  double curved_share_ = 1;  // of the rows
  Vector diagonal_, damping_, moved_;

  bool sweeps_ = false, has_gram_ = false;
  Matrix gram_;   // of the columns if the outputs share it, and else of all coefficients
  Vector slope_;  // with a Gram matrix; else the gradient is rows_ - coupling * shared_
  Matrix rows_;
  Vector shared_;

  // Under a constant curvature, the products of these columns are kept from one set to the next.
  Indices known_columns_;
  Matrix known_gram_;
  double bytes_ = 0;

  const Indices* face_ = nullptr;
  Indices face_columns_, places_;  // and each column's place among them
  double multiply_work_ = 0;
  Matrix spread_, gathered_, scores_, face_gram_;
  Vector scratch_;
};

}  // namespace admm
