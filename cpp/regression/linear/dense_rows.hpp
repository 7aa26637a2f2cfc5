// Features::add_row_keys() and distinct_rows() for a dense matrix of any type of entry.
#pragma once

#include <algorithm>

#include "regression/linear/panel.hpp"

namespace admm {

// Calls visit(i, j, value) for the first rows, in an order that suits the layout.
template <class View, class Visit>
void for_dense_entries(const View& view, Index rows, const Visit& visit) {
  constexpr Index kSideBySide = 64;
  const Index step = view.row_stride == 1 ? rows : kSideBySide;
  for (Index first = 0; first < rows; first += step) {
    for (Index j = 0; j < view.cols; ++j) {
      for (Index i = first; i < std::min(first + step, rows); ++i)
        visit(i, j, static_cast<double>(view.data[i * view.row_stride + j * view.col_stride]));
    }
  }
}

template <class View>
void add_dense_row_keys(const View& view, std::vector<std::uint64_t>& keys) {
  for_dense_entries(view, length(keys),
                    [&](Index i, Index j, double x) { keys[i] += entry_key(j, x); });
}

// Null too if the copy would be large, and larger than the matrix.
template <class View>
std::shared_ptr<Features> distinct_dense_rows(const View& view, const RowCells& cells) {
  constexpr Index kSmall = 1 << 23;  // entries
  if (cells.count() * view.cols > kSmall &&
      8 * cells.count() > Index{sizeof(*view.data)} * view.rows)
    return nullptr;
  Matrix kept(cells.count(), view.cols);
  bool equal = true;
  for_dense_entries(view, view.rows, [&](Index i, Index j, double x) {
    const Index cell = cells.of_row[i];
    if (cells.first_rows[cell] == i) kept(cell, j) = x;
    equal = equal && kept(cell, j) == x;
  });
  return equal ? owned_features(std::move(kept)) : nullptr;
}

}  // namespace admm
