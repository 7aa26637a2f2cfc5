#include "nlp/colouring.hpp"

#include <utility>

namespace admm::nlp {

// Each column takes the first colour that none of its rows has.
Colouring::Colouring(Rows entries) : pattern(std::move(entries)), columns(pattern.transposed()) {
  Indices colours(pattern.cols, -1);
  Indices taken;  // of each colour: the last column that could not have it
  for (Index j = 0; j < pattern.cols; ++j) {
    if (columns.starts[j] == columns.starts[j + 1]) continue;
    columns.for_row(j, [&](Index i, double /*value*/) {
      pattern.for_row(i, [&](Index k, double /*value*/) {
        if (colours[k] >= 0) taken[colours[k]] = j;
      });
    });
    Index colour = 0;
    while (colour < length(taken) && taken[colour] == j) ++colour;
    if (colour == length(taken)) {
      taken.push_back(-1);
      groups.emplace_back();
    }
    groups[colours[j] = colour].push_back(j);
  }
}

}  // namespace admm::nlp
