// min ½xᵀPx + qᵀx with Ax + s = b and s in a product of cones, equilibrated.
#pragma once

#include "conic/layout.hpp"
#include "qp/problem.hpp"

namespace admm {

struct ConicPoint {
  Vector x, s, y;
};

// ADMM's `system` is made only when that runs.
struct ConicProblem final : ProjectedProgram {
  // The user's data. `p` is symmetric.
  void set_matrices(const Operator& user_p, const Operator& user_a, const ConstVectorRef& user_q,
                    const ConeSizes& cone_sizes, bool geometric, Context& context);

  // Returns whether the scaled P has changed.
  bool set_vectors(const ConstVectorRef& user_q, const ConstVectorRef& user_b);

  void make_system(double bytes, Context& context);

  // On the set b - cones of Ax. The entries after A's rows are free.
  void project(const ConstVectorRef& v, Vector& z, Context& context) override;

  [[nodiscard]] Index n() const { return a.cols(); }
  [[nodiscard]] Index m() const { return a.rows(); }
  [[nodiscard]] Index row_part(Index i) const { return part_of[i]; }
  [[nodiscard]] Index col_part(Index j) const { return part_of[m() + j]; }
  [[nodiscard]] double product_work() const;

  ConeSizes sizes;
  ConeLayout layout;
  std::vector<Range> curved;
  SparseMatrix upper;  // [P Aᵀ; A 0], before each part has its own scale
  CompactMatrix p, a;
  Vector b;

  // The user's x, s and y are ours times these, and their dual residual is ours times `slope_unit`.
  Vector x_unit, s_unit, y_unit, slope_unit;

  // Rows and columns that no chain of entries and cones links are separate programs. Each has its
  // own scale, in which the usual entries of its b and its cost are about one.
  struct Part {
    double length = 0, cost = 0;  // the units of x and of the objective; 0 before the first
  };
  std::vector<Part> parts;
  Indices part_of;  // rows first

 private:
  bool rescale_parts();

  Scaling scaling_;
  LineSizes line_sizes_;
};

// out += M x and out += Mᵀ y, with M's entries or their sizes.
void add_image(const CompactMatrix& matrix, const double* x, double* out, double factor = 1);
void add_adjoint(const CompactMatrix& matrix, const double* y, double* out, double factor = 1);
void add_image_terms(const CompactMatrix& matrix, const double* x, double* out);
void add_adjoint_terms(const CompactMatrix& matrix, const double* y, double* out);

}  // namespace admm
