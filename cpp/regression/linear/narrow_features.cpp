// A dense matrix of floats or bytes. Passes read it in place, and a panel has its columns as
// doubles.
#include <algorithm>

#include "regression/linear/dense_rows.hpp"
#include "runtime/storage.hpp"

namespace admm {
namespace {

constexpr Index kWidenedRows = 64;  // of a matrix in C order, read side by side

template <class Entry>
class NarrowFeatures final : public Features {
 public:
  explicit NarrowFeatures(const DenseViewOf<Entry>& view) : view_(view) {}

  // Once most columns are wanted, all are widened for good.
  std::unique_ptr<Panel> select(const Indices& columns, const Vector& shifts, bool ones,
                                Context& context) const override {
    if (!whole_ && 2 * length(columns) > view_.cols)
      whole_ = widen(first_indices(view_.cols), context);
    const std::shared_ptr<const Matrix> copy = whole_ ? whole_ : widen(columns, context);
    const auto features =
        dense_features(DenseView{copy->data(), copy->rows(), copy->cols(), 1, copy->rows()});
    std::unique_ptr<Panel> panel =
        whole_ ? features->select(columns, shifts, ones, context)
               : features->select(first_indices(copy->cols()), shifts(columns), ones, context);
    panel->keep(copy);
    return panel;
  }

  [[nodiscard]] bool shiftable(Index /*j*/) const override { return true; }
  [[nodiscard]] bool any_shiftable() const override { return true; }
  [[nodiscard]] Index rows() const override { return view_.rows; }
  [[nodiscard]] Index cols() const override { return view_.cols; }
  [[nodiscard]] bool sparse() const override { return false; }
  [[nodiscard]] std::unique_ptr<Design> design(bool centred, const Vector& weights) const override {
    return dense_design(view_, weights, centred);
  }

  // It is valid until the next call.
  [[nodiscard]] StoredColumn stored(Index j) const override {
    column_.resize(view_.rows);
    for (Index i = 0; i < view_.rows; ++i) column_[i] = entry(i, j);
    return {column_.data(), view_.rows, Eigen::InnerStride<>(1)};
  }
  void for_entries(Index j, const std::function<void(Index, double)>& visit) const override {
    for (Index i = 0; i < view_.rows; ++i) visit(i, entry(i, j));
  }

  void add_row_keys(std::vector<std::uint64_t>& keys) const override {
    add_dense_row_keys(view_, keys);
  }
  [[nodiscard]] std::shared_ptr<Features> distinct_rows(const RowCells& cells) const override {
    return distinct_dense_rows(view_, cells);
  }

 private:
  [[nodiscard]] double entry(Index i, Index j) const {
    return static_cast<double>(view_.data[i * view_.row_stride + j * view_.col_stride]);
  }

  std::shared_ptr<const Matrix> widen(const Indices& columns, Context& context) const {
    auto copy = std::make_shared<Matrix>();
    allocate("columns as doubles", 8 * static_cast<double>(view_.rows * length(columns)),
             [&] { copy->resize(view_.rows, length(columns)); });
    ask_for_huge_pages(*copy);
    const Index step = view_.row_stride == 1 ? view_.rows : kWidenedRows;
    for (Index begin = 0; begin < view_.rows; begin += step) {
      const Index end = std::min(begin + step, view_.rows);
      for (Index k = 0; k < length(columns); ++k) {
        for (Index i = begin; i < end; ++i) (*copy)(i, k) = entry(i, columns[k]);
        context.spend(kSparseEntryWork * static_cast<double>(end - begin));
      }
    }
    return copy;
  }

  DenseViewOf<Entry> view_;
  mutable std::shared_ptr<const Matrix> whole_;
  mutable Vector column_;
};

}  // namespace

std::shared_ptr<Features> dense_features(const DenseViewOf<float>& matrix) {
  return std::make_shared<NarrowFeatures<float>>(matrix);
}

std::shared_ptr<Features> dense_features(const DenseViewOf<std::int8_t>& matrix) {
  return std::make_shared<NarrowFeatures<std::int8_t>>(matrix);
}

}  // namespace admm
