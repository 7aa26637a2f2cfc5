#include "regression/linear/equal_rows.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace admm {
namespace {

constexpr Index kLeastMergedRows = 1000;
constexpr Index kLeastTallness = 4;  // rows for each column; wider data is not worth the search
constexpr Index kLeastMerging = 2;   // rows for each distinct one

// Empty if more than `most` keys differ.
RowCells cells_of(const std::vector<std::uint64_t>& keys, Index most) {
  std::size_t slots = 2;
  while (slots < 2 * static_cast<std::size_t>(most) + 2) slots *= 2;
  std::vector<std::int32_t> table(slots, -1);
  std::vector<std::uint64_t> distinct;
  RowCells cells;
  cells.of_row.resize(keys.size());
  for (Index i = 0; i < length(keys); ++i) {
    std::size_t slot = keys[i] & (slots - 1);
    while (table[slot] >= 0 && distinct[table[slot]] != keys[i]) slot = (slot + 1) & (slots - 1);
    if (table[slot] < 0) {
      if (cells.count() == most) return {};
      table[slot] = static_cast<std::int32_t>(cells.count());
      distinct.push_back(keys[i]);
      cells.first_rows.push_back(i);
      cells.sizes.push_back(0);
    }
    ++cells.sizes[cells.of_row[i] = table[slot]];
  }
  return cells;
}

// If half the rows repeat others, then about 32 of the first 8 √n do. Most data fails that test.
RowCells find_cells(const Features& features, const ConstMatrixRef& target) {
  const Index rows = target.rows();
  std::vector<std::uint64_t> keys(static_cast<std::size_t>(8 * std::sqrt(rows)), 0);
  features.add_row_keys(keys);
  if (cells_of(keys, length(keys) - 12).count() == 0) return {};
  keys.assign(rows, 0);
  features.add_row_keys(keys);
  for (Index k = 0; k < target.cols(); ++k) {
    const double mean = target.col(k).mean();
    const std::uint64_t above = entry_key(-1 - k, 1);
    for (Index i = 0; i < rows; ++i) keys[i] += target(i, k) > mean ? above : 0;
  }
  return cells_of(keys, rows / kLeastMerging);
}

// A cell without weight gets its first row's value.
Eigen::ArrayXd cell_means(const RowCells& cells, const ConstVectorRef& weights,
                          const Vector& totals, const ConstVectorRef& values) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(cells.count());
  for (Index i = 0; i < values.size(); ++i) sums[cells.of_row[i]] += weights[i] * values[i];
  return (totals.array() > 0).select(sums / totals.array(), values(cells.first_rows).array());
}

// For a log link, the b of its slope exp(b score) - y exp((b - 1) score).
std::optional<double> log_link_exponent(std::string_view kind, double power) {
  if (kind == "poisson") return 1.0;
  return kind == "tweedie" ? std::optional(2 - power) : std::nullopt;
}

LossPtr merged_loss(std::string_view kind, const LossData& rows, const RowCells& cells) {
  Vector totals = Vector::Zero(cells.count());
  for (Index i = 0; i < rows.weights.size(); ++i) totals[cells.of_row[i]] += rows.weights[i];
  const auto means = [&](const ConstVectorRef& v) {
    return cell_means(cells, rows.weights, totals, v);
  };
  Matrix target(cells.count(), rows.target.cols());
  Matrix offset(rows.offset.size() > 0 ? cells.count() : 0, rows.offset.cols());
  for (Index k = 0; k < target.cols(); ++k) {
    target.col(k) = means(rows.target.col(k));
    if (offset.size() > 0) offset.col(k) = means(rows.offset.col(k));
  }
  if (const auto b = log_link_exponent(kind, rows.parameter); b && offset.size() > 0) {
    Eigen::ArrayXd moves(rows.offset.size());  // from each cell's mean offset
    for (Index i = 0; i < moves.size(); ++i) moves[i] = rows.offset(i) - offset(cells.of_row[i]);
    if (!(moves.abs().maxCoeff() < 100)) return nullptr;
    const Eigen::ArrayXd rising = means((*b * moves).exp().matrix());
    if (*b < 1) target = means((rows.target.array() * ((*b - 1) * moves).exp()).matrix());
    // The offset takes in the mean of the rising term, so the weight stays a plain sum.
    const Eigen::ArrayXd shift = *b > 0 ? (rising.log() / *b).eval() : (0 * rising).eval();
    offset.array() += shift;
    target.array() *= ((1 - *b) * shift).exp();
  }
  return make_loss(kind, {target, totals, rows.intercept, rows.parameter, std::move(offset)});
}

}  // namespace

void merge_equal_rows(std::string_view kind, const LossData& rows, LinearModelData& data,
                      Context& context) {
  const bool of_mean = kind == "squared" || log_link_exponent(kind, rows.parameter);
  const bool of_labels = kind == "logistic" || kind == "multinomial" || kind == "squared_hinge";
  const Index count = rows.target.rows();
  if (count < std::max(kLeastMergedRows, kLeastTallness * data.features->cols()) ||
      count != data.features->rows() || count > std::numeric_limits<std::int32_t>::max() ||
      !(of_mean || (of_labels && rows.offset.size() == 0)))
    return;
  const RowCells cells = find_cells(*data.features, rows.target);
  if (cells.count() == 0) return;
  context.spend(2 * kSparseEntryWork * data.features->entries());
  std::shared_ptr<Features> features = data.features->distinct_rows(cells);
  LossPtr loss = features ? merged_loss(kind, rows, cells) : nullptr;
  if (!loss) return;
  loss->stand_in_for(*data.loss);
  data.features = std::move(features);
  data.loss = std::move(loss);
}

}  // namespace admm
