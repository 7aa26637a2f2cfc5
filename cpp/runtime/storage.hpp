// Storage for square matrices that grow.
#pragma once

#include "runtime/types.hpp"

namespace admm {

// Gives `matrix` at least `size` rows and columns, and keeps its leading block of order `used`.
void grow_square(Matrix& matrix, Index size, Index used);

// For a matrix that is still untouched. Touching a large one page by page can cost as much as
// factorising it.
void ask_for_huge_pages(Matrix& matrix);

}  // namespace admm
