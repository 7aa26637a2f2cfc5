// Storage for square matrices that grow.
#pragma once

#include "linalg/types.hpp"

namespace admm {

// Gives `matrix` at least `size` rows and columns, and keeps its leading block of order `used`.
void grow_square(Matrix& matrix, Index size, Index used);

}  // namespace admm
