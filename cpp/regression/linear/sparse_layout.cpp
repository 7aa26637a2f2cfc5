#include "regression/linear/sparse_layout.hpp"

#include <numeric>

namespace admm {

void SparseLayout::add_column(Entries column, double shift) {
  if (shift != 0) {
    const auto values = Eigen::ArrayXd::Map(column.values, column.size);
    column.values = copied_values_.emplace_back(values - shift).data();
  }
  columns_.push_back(column);
  entries_ += static_cast<double>(column.size);
}

void SparseLayout::add_ones() {
  every_row_.resize(row_count_);
  std::iota(every_row_.begin(), every_row_.end(), 0);
  const double* ones = copied_values_.emplace_back(Vector::Ones(row_count_)).data();
  add_column({every_row_.data(), ones, row_count_}, 0);
}

const std::vector<Entries>& SparseLayout::rows(Context& context) {
  if (has_rows()) return rows_;
  context.spend(3 * kSparseEntryWork * entries_);
  Indices next(row_count_ + 2, 0);
  for (const Entries& column : columns_) {
    for (Index k = 0; k < column.size; ++k) ++next[column.places[k] + Index{2}];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  row_places_.resize(next.back());
  row_values_.resize(next.back());
  for (Index j = 0; j < length(columns_); ++j) {
    const Entries column = columns_[j];
    for (Index k = 0; k < column.size; ++k) {
      const Index slot = next[column.places[k] + Index{1}]++;
      row_places_[slot] = static_cast<std::int32_t>(j);
      row_values_[slot] = column.values[k];
    }
  }
  rows_.resize(row_count_);
  for (Index i = 0; i < row_count_; ++i)
    rows_[i] = {row_places_.data() + next[i], row_values_.data() + next[i], next[i + 1] - next[i]};
  return rows_;
}

}  // namespace admm
