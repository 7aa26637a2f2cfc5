// Products L X R of symmetric matrices, of which X is often sparse: the scaling of a semidefinite
// cone, and the Schur complement that it gives.
#pragma once

#include <cstdint>

#include "runtime/context.hpp"

namespace admm {

constexpr double kRootTwo = 1.4142135623730951;

// Between a symmetric matrix and its lower triangle by columns, with √2 off the diagonal.
void unpack_lower(const double* packed, MatrixRef matrix);
void pack_lower(const ConstMatrixRef& matrix, double* packed);

// The matrix weight (eᵢeⱼᵀ + eⱼeᵢᵀ).
struct MatrixEntry {
  std::int32_t i, j;
  double weight;

  static MatrixEntry of_packed(Index order, Index position, double value);
};

// Sparse symmetric matrices, from the fullest to the emptiest.
struct SparseMatrices {
  Indices starts{0};
  std::vector<MatrixEntry> entries;

  [[nodiscard]] Index count() const { return length(starts) - 1; }
};

// Only the constructor allocates.
class Sandwich {
 public:
  explicit Sandwich(Index order);

  // The symmetric part of L X R, where X and `out` are packed. With `wanted`, only those
  // positions of `out` need be right.
  void multiply(const Matrix& left, const double* x, const Matrix& right, const Indices* wanted,
                double* out, Context& context);

  // Adds factor tr(Xᵢ L Xⱼ R) to out[places[k]], where k counts the pairs i >= j, by j.
  void add_traces(const Matrix& left, const SparseMatrices& xs, const Matrix& right, double factor,
                  const Index* places, double* out, Context& context);
  static double traces_work(Index order, const SparseMatrices& xs);

 private:
  void half_product(const MatrixEntry* begin, const MatrixEntry* end, const Matrix& right,
                    Context& context);
  void finish_whole(const Matrix& left, Context& context);
  void ready_samples(const Matrix& left);
  [[nodiscard]] double sample(const Matrix& left, Index i, Index j) const;

  Index order_;
  std::vector<MatrixEntry> entries_;
  Indices used_, slots_;  // the rows of X that are not empty, and each row's place among them
  Matrix half_;           // those columns of R X
  Matrix whole_, picked_;
};

}  // namespace admm
