// Groups the columns of a sparse matrix so that one finite difference gives a whole group (Curtis,
// Powell and Reid, 1974).
#pragma once

#include "nlp/rows.hpp"

namespace admm::nlp {

struct Colouring {
  // No two columns of a group have an entry in the same row, and an empty column is in none.
  explicit Colouring(Rows entries = Rows());

  Rows pattern, columns;  // the second is the transpose
  std::vector<Indices> groups;
};

}  // namespace admm::nlp
