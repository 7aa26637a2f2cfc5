// The cliques of a sparse semidefinite cone.
//
// A matrix whose pattern is chordal is semidefinite exactly if it is a sum of semidefinite
// matrices, one on each clique (Agler, Helton, McCullough and Rodman, 1988). Its multiplier is then
// known only on the cliques, and has a semidefinite completion (Grone, Johnson, Sá and Wolkowicz,
// 1984).
#pragma once

#include "runtime/context.hpp"

namespace admm {

struct Clique {
  Indices nodes;             // rising
  std::vector<char> shared;  // which of them its parent has too
  Index parent = -1;         // it comes earlier; -1 at a root
};

// Where entry (row, col) of a lower triangle lies when it is packed by columns.
inline Index packed_place(Index order, Index row, Index col) {
  return col * order - col * (col + 1) / 2 + row;
}

// For a block with entries at these rising packed places, whose Schur complement has so many lines.
// It is empty unless an interior-point step on the cliques is much cheaper.
std::vector<Clique> find_cliques(Index order, const Indices& used, Index lines, Context& context);

// A packed semidefinite matrix that has these packed pieces, one after the other, on its cliques.
void complete(Index order, const std::vector<Clique>& cliques, const double* pieces, double* whole);

}  // namespace admm
