// Norms of the vectors at the points of a grid: an image's gradient, or complex numbers.
#pragma once

#include <array>

#include "prox/elementwise.hpp"

namespace admm {

// A function of equal layers that couples only the entries at one point. An engine can apply it to
// a cache-sized piece of each layer at a time.
class Layered : public Isotropic {
 public:
  static constexpr Index kMostFused = 3;
  using Pieces = std::array<Piece, kMostFused>;

  Layered(Index layers, Index depth) : Isotropic(layers * depth), layers_(layers) {}

  [[nodiscard]] Index layers() const { return layers_; }

  // minimise() in place, on this range of the entries of each layer. It starts at an even one.
  virtual void minimise_pieces(Range range, Pieces& pieces) const = 0;

 private:
  Index layers_;
};

// Σ lam[k] ‖x[:, k, :]‖₂, for x of shape (layers, points, width) in C order. The width is 1 or 2.
FunctionPtr pointwise_norm(Index layers, Index points, Index width, Parameter lam);

// f(|x|), for pairs of a real and an imaginary part. f does not depend on its entries' signs, and
// takes one penalty for all of them.
FunctionPtr of_moduli(FunctionPtr f);

}  // namespace admm
