#include "qp/stages.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/simd.hpp"

namespace admm {
namespace {

// Measured, in the units of runtime/context.hpp.
constexpr double kTileProductWork = 0.22, kPanelColumnWork = 8, kPivotWork = 45;
constexpr double kSolveEntryWork = 1, kSolvePivotWork = 15;

// The graph of a symmetric matrix. A node with very many neighbours, such as a budget over the
// whole horizon, would join all stages into one. It is left out, and eliminated last.
class StageGraph {
 public:
  explicit StageGraph(const SparseMatrix& upper)
      : starts_(upper.cols() + 2, 0), marks_(upper.cols(), 0) {
    const auto for_edges = [&](const auto& visit) {
      for (Index j = 0; j < upper.cols(); ++j) {
        for (SparseMatrix::InnerIterator entry(upper, j); entry.row() < j; ++entry) {
          visit(entry.row(), j);
          visit(j, entry.row());
        }
      }
    };
    for_edges([&](Index node, Index /*other*/) { ++starts_[node + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    neighbours_.resize(starts_.back());
    for_edges([&](Index node, Index other) {
      neighbours_[starts_[node + 1]++] = static_cast<std::int32_t>(other);
    });
  }

  // Each connected part from one of its ends to the other, and then the nodes that were left out.
  Indices order(Index cols) {
    constexpr Index kManyNeighbours = 5;  // times the mean
    const Index size = length(marks_), most = kManyNeighbours * (starts_.back() / size + 1);
    Indices all, last, one_way, other_way;
    for (Index node = 0; node < size; ++node) {
      if (starts_[node + 1] - starts_[node] <= most) continue;
      marks_[node] = std::numeric_limits<Index>::max();
      last.push_back(node);
    }
    for (Index node = 0; node < size; ++node) {
      if (marks_[node] > 0) continue;
      search(node, one_way);
      search(one_way.back(), one_way);
      search(one_way.back(), other_way);
      const Indices& chosen =
          surplus_rows(one_way, cols) <= surplus_rows(other_way, cols) ? one_way : other_way;
      all.insert(all.end(), chosen.rbegin(), chosen.rend());
    }
    all.insert(all.end(), last.begin(), last.end());
    return all;
  }

 private:
  void search(Index root, Indices& found) {
    marks_[root] = ++searches_;
    found.assign(1, root);
    for (Index next = 0; next < length(found); ++next) {
      for (Index k = starts_[found[next]], end = starts_[found[next] + 1]; k < end; ++k) {
        if (marks_[neighbours_[k]] >= searches_) continue;
        marks_[neighbours_[k]] = searches_;
        found.push_back(neighbours_[k]);
      }
    }
  }

  // The most by which rows outnumber variables, if these are eliminated from the back. Such a row's
  // pivot is only its regularisation, and costs digits.
  static Index surplus_rows(const Indices& nodes, Index cols) {
    Index surplus = 0, most = 0;
    for (auto node = nodes.rbegin(); node != nodes.rend(); ++node) {
      most = std::max(most, surplus += *node < cols ? -1 : 1);
    }
    return most;
  }

  Indices starts_, marks_;
  std::vector<std::int32_t> neighbours_;
  Index searches_ = 0;
};

// Calls visit(row, column, position) for the lower triangle of the matrix in its new order.
template <class Visit>
void for_placed_entries(const SparseMatrix& upper, const Indices& place, const Visit& visit) {
  for (Index j = 0; j < upper.cols(); ++j) {
    for (Index k = upper.outerIndexPtr()[j]; k < upper.outerIndexPtr()[j + 1]; ++k) {
      const auto [column, row] = std::minmax(place[upper.innerIndexPtr()[k]], place[j]);
      visit(row, column, k);
    }
  }
}

}  // namespace

StageLdl::StageLdl(const SparseMatrix& upper, Index cols, Context& context)
    : order_(StageGraph(upper).order(cols)),
      place_(order_.size()),
      first_((upper.cols() + kPanel - 1) / kPanel),
      offsets_(first_.size() + 1, 0) {
  for (Index k = 0; k < length(order_); ++k) place_[order_[k]] = k;
  for (Index panel = 0; panel < panels(); ++panel) first_[panel] = kPanel * panel;
  for_placed_entries(upper, place_, [&](Index row, Index column, Index /*position*/) {
    first_[row / kPanel] = std::min(first_[row / kPanel], column / kTile * kTile);
  });
  context.spend(10 * kSparseEntryWork * static_cast<double>(upper.nonZeros()));
  double products = 0;
  for (Index panel = 0; panel < panels(); ++panel) {
    const Index end = kPanel * (panel + 1);
    offsets_[panel + 1] = offsets_[panel] + kPanel * (end - first_[panel]);
    for (Index column = first_[panel]; column < end; column += kTile) {
      const Index depth = column - std::max(first_[panel], first_[column / kPanel]);
      products += static_cast<double>(kPanel * kTile * depth);
    }
    context.spend(static_cast<double>(end - first_[panel]));
  }
  factor_work_ = kTileProductWork * products + kPanelColumnWork * bytes() / (8 * kPanel) +
                 kPivotWork * static_cast<double>(upper.cols()) +
                 kSparseEntryWork * static_cast<double>(upper.nonZeros());
}

double StageLdl::solve_work() const {
  return kSolveEntryWork * bytes() / 8 + kSolvePivotWork * static_cast<double>(length(order_));
}

void StageLdl::allocate(const SparseMatrix& upper) {
  entry_starts_.assign(panels() + 2, 0);
  for_placed_entries(upper, place_, [&](Index row, Index /*column*/, Index /*position*/) {
    ++entry_starts_[row / kPanel + 2];
  });
  std::partial_sum(entry_starts_.begin(), entry_starts_.end(), entry_starts_.begin());
  entries_.resize(upper.nonZeros());
  for_placed_entries(upper, place_, [&](Index row, Index column, Index position) {
    const Index panel = row / kPanel;
    entries_[entry_starts_[panel + 1]++] = {position,
                                            kPanel * (column - first_[panel]) + row % kPanel};
  });
  Index widest = 0;
  for (Index panel = 0; panel < panels(); ++panel) {
    widest = std::max(widest, offsets_[panel + 1] - offsets_[panel]);
  }
  scaled_.resize(widest);
  floors_.setOnes(kPanel * panels());  // the rows that fill the last panel keep these as pivots
  inverse_pivots_.resize(kPanel * panels());
  permuted_.resize(kPanel * panels());
  values_.resize(offsets_.back());
}

// The panel's columns from this one: those of L D = A - (L D) Lᵀ, and of L. On the diagonal,
// entries above it are computed too, and mean nothing.
EIGEN_ALWAYS_INLINE void StageLdl::eliminate_tile(Index panel, Index column) {
  using Column = simd::Pack<kPanel>;
  const Index earlier = column / kPanel, lane = column % kPanel;
  const Index begin = std::max(first_[panel], first_[earlier]);
  double* scaled = &scaled_[kPanel * (begin - first_[panel])];
  const double* across = &values_[origin(earlier) + kPanel * begin + lane];  // rows of L
  std::array<Column, kTile> sums;
  ADMM_UNROLL(4)
  for (Index c = 0; c < kTile; ++c)
    sums[c] = simd::at<kPanel>(scaled + kPanel * (column - begin + c));
  for (Index k = begin; k < column; ++k, scaled += kPanel, across += kPanel) {
    const Column known = simd::at<kPanel>(scaled);
    ADMM_UNROLL(4)
    for (Index c = 0; c < kTile; ++c) sums[c] -= known * across[c];
  }
  double* own = &values_[origin(panel) + kPanel * column];
  ADMM_UNROLL(4)
  for (Index c = 0; c < kTile; ++c) {
    simd::at<kPanel>(scaled + kPanel * c) = sums[c];
    if (earlier == panel) {
      const double pivot = scaled[kPanel * c + lane + c], floor = floors_[column + c];
      const bool sound = floor > 0 ? pivot >= floor : pivot <= floor;  // see NumericLdl::guarded
      inverse_pivots_[column + c] = 1 / (sound ? pivot : floor + std::copysign(pivot, floor));
    }
    simd::at<kPanel>(own + kPanel * c) = sums[c] * inverse_pivots_[column + c];
    ADMM_UNROLL(4)
    for (Index later = c + 1; later < kTile; ++later) {
      sums[later] -= sums[c] * across[kPanel * c + later];
    }
  }
}

void StageLdl::factorise(const SparseMatrix& upper, const Vector& floors, Context& context) {
  constexpr Index kPanelsPerCheckpoint = 64;
  if (values_.size() == 0) allocate(upper);
  for (Index k = 0; k < length(order_); ++k) floors_[k] = floors[order_[k]];
  const double* given = upper.valuePtr();
  for (Index panel = 0; panel < panels(); ++panel) {
    scaled_.head(offsets_[panel + 1] - offsets_[panel]).setZero();
    for (Index k = entry_starts_[panel]; k < entry_starts_[panel + 1]; ++k) {
      scaled_[entries_[k].target] = given[entries_[k].source];
    }
    for (Index column = first_[panel]; column < kPanel * (panel + 1); column += kTile) {
      eliminate_tile(panel, column);
    }
    if (panel % kPanelsPerCheckpoint > 0) continue;
    const Index count = std::min(kPanelsPerCheckpoint, panels() - panel);
    context.spend(factor_work_ * static_cast<double>(count) / static_cast<double>(panels()));
  }
}

void StageLdl::solve(VectorRef v, Context& context) {
  using Column = simd::Pack<kPanel>;
  const Index size = length(order_);
  double* x = permuted_.data();
  for (Index k = 0; k < size; ++k) x[k] = v[order_[k]];
  std::fill(x + size, x + kPanel * panels(), 0.0);
  std::array<double, kPanel> own{};
  for (Index panel = 0; panel < panels(); ++panel) {
    const Index top = kPanel * panel;
    const double* l = &values_[offsets_[panel]];
    Column even = simd::at<kPanel>(x + top), odd = Column::Zero();
    for (Index j = first_[panel]; j < top; j += 2, l += 2 * kPanel) {
      even -= simd::at<kPanel>(l) * x[j];
      odd -= simd::at<kPanel>(l + kPanel) * x[j + 1];
    }
    simd::at<kPanel>(own.data()) = even + odd;
    ADMM_UNROLL(8)
    for (Index j = 0; j < kPanel; ++j) {
      x[top + j] = own[j];
      ADMM_UNROLL(8)
      for (Index i = j + 1; i < kPanel; ++i) own[i] -= l[kPanel * j + i] * own[j];
    }
  }
  permuted_.array() *= inverse_pivots_.array();
  for (Index panel = panels() - 1; panel >= 0; --panel) {
    const Index top = kPanel * panel;
    const double* l = &values_[offsets_[panel + 1] - kPanel * kPanel];
    ADMM_UNROLL(8)
    for (Index j = kPanel - 1; j >= 0; --j) {
      own[j] = x[top + j];
      ADMM_UNROLL(8)
      for (Index i = kPanel - 1; i > j; --i) own[j] -= l[kPanel * j + i] * own[i];
      x[top + j] = own[j];
    }
    const Column known = simd::at<kPanel>(own.data());
    for (Index j = top - 1; j >= first_[panel]; --j) {
      x[j] -= (simd::at<kPanel>(l -= kPanel) * known).sum();
    }
  }
  for (Index i = 0; i < size; ++i) v[i] = x[place_[i]];
  context.spend(solve_work());
}

}  // namespace admm
