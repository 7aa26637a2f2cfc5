// Contiguous columns of a dense design, centred and weighted as they are read.
#pragma once

#include <utility>
#include <vector>

#include "linalg/dense/stored_lines.hpp"
#include "linalg/design.hpp"

namespace admm {

// `Scale` is the line of the rows' √w.
template <class Entry, class Scale>
class DenseColumns final : public Columns {
 public:
  using Copy = Eigen::Matrix<Entry, Eigen::Dynamic, Eigen::Dynamic>;

  // `copy` holds the columns where the user's matrix does not.
  DenseColumns(std::vector<CentredColumn<Entry>> columns, Index rows, Scale scale, Copy copy)
      : columns_(std::move(columns)), rows_(rows), scale_(scale), copy_(std::move(copy)) {}

  [[nodiscard]] double dot(Index k, const RowVector& v) const override {
    return dot_together(std::array{columns_[k]}, scale_, v.stored.data(), rows_)[0];
  }
  void add(Index k, double factor, RowVector& v) const override {
    add_together(std::array{columns_[k]}, std::array{factor}, scale_, v.stored.data(), rows_);
  }

  void dot_all(const Indices& places, const RowVector& v, VectorRef out) const override {
    const Index last = length(places) - 1;  // backwards: add_all() has left the last ones in cache
    dot_each(
        {0, last + 1}, [&](Index k) { return columns_[places[last - k]]; }, scale_, v.stored,
        [&](Index k, double sum) { out[last - k] = sum; });
  }
  void add_all(const Indices& places, const ConstVectorRef& factors, RowVector& v) const override {
    add_each(
        {0, length(places)}, [&](Index k) { return columns_[places[k]]; }, factors.data(), scale_,
        v.stored);
  }

  [[nodiscard]] double work(Index /*k*/) const override {
    return static_cast<double>(rows_) + kColumnWork;
  }

 private:
  std::vector<CentredColumn<Entry>> columns_;
  Index rows_;
  Scale scale_;
  Copy copy_;
};

}  // namespace admm
