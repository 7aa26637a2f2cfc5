// LDLᵀ on dense panels of columns that share their rows, for factors with much fill.
#include <algorithm>
#include <array>
#include <utility>

#include "linalg/dense/product.hpp"
#include "linalg/sparse/ldl.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kWidest = 256;     // a panel: bounds the scratch matrix and the unused triangle
constexpr Index kPanelLeaf = 16;   // recursion inside a panel ends at this many columns
constexpr Index kPackedDepth = 8;  // a product repays its packing from this depth
constexpr Index kPackedWidth = 6;  // and from this many columns

// Updates of less than this depth, to at least this many columns, are gathered for one product.
// That is made in strips, which leave out most of the unused triangle.
constexpr Index kGatheredDepth = 12, kGatheredWidth = 16;
constexpr Index kGatheredColumns = 96, kGatheredStrip = 48;

using PanelMap = Eigen::Map<Matrix>;

// Whether a panel of this width may hold this share of explicit zeros.
bool worth_merging(Index width, double zeros) {
  return width <= kWidest && zeros <= (width <= 4 ? 0.5 : width <= 16 ? 0.3 : 0.06);
}

// out -= Σ factors[k] * (the `count` entries at from + k * stride), for k below `depth`
EIGEN_ALWAYS_INLINE void subtract_columns(const double* from, Index stride, const double* factors,
                                          Index depth, Index count, double* out) {
  simd::for_packs(count, [&](Index i, auto width) {
    constexpr int kWidth = decltype(width)::value;
    simd::Pack<kWidth> sum = simd::at<kWidth>(out + i);
    for (Index k = 0; k < depth; ++k) sum -= factors[k] * simd::at<kWidth>(from + k * stride + i);
    simd::at<kWidth>(out + i) = sum;
  });
}

// Calls body(width as a constant) and returns true, if the width is that of a narrow panel. Most
// panels are narrow, and on them setting up a vector kernel costs more than the arithmetic.
template <class Body>
EIGEN_ALWAYS_INLINE bool if_narrow(Index width, const Body& body) {
  switch (width) {
    case 1:
      return body(std::integral_constant<Index, 1>{}), true;
    case 2:
      return body(std::integral_constant<Index, 2>{}), true;
    case 3:
      return body(std::integral_constant<Index, 3>{}), true;
    case 4:
      return body(std::integral_constant<Index, 4>{}), true;
    default:
      return false;
  }
}

// out -= rows diag(pivots) (the first out.cols() of those rows)ᵀ, at least on and below the
// diagonal
void subtract_outer(const ConstMatrixRef& rows, const double* pivots, MatrixRef out,
                    Context& context) {
  const Index depth = rows.cols();
  if (depth >= kPackedDepth && out.cols() >= kPackedWidth) {
    Lines scaled = Lines::rows_of(rows.topRows(out.cols()));
    scaled.depth_scale = pivots;
    add_product(Lines::rows_of(rows), scaled, -1, out, context);
    return;
  }
  std::array<double, kWidest> factors;
  const Index stride = rows.outerStride();
  for (Index j = 0; j < out.cols(); ++j) {
    const double* from = rows.data() + j;
    for (Index k = 0; k < depth; ++k) factors[k] = from[k * stride] * pivots[k];
    subtract_columns(from, stride, factors.data(), depth, rows.rows() - j, &out(j, j));
  }
  context.spend(static_cast<double>(out.size() * depth) / 2);
}

class SupernodalLdl final : public NumericLdl {
 public:
  SupernodalLdl(const SparseMatrix& upper, const Elimination& plan, Pivots pivots)
      : matrix_(upper, plan.place, Permuted::kLower),
        owner_(plan.size()),
        local_(plan.size()),
        pivots_(plan.size()),
        terms_(pivots == Pivots::kEitherSign ? plan.size() : 0) {
    group_columns(plan);
    find_rows(plan.parent);
    Index entries = 0;
    Index tallest = 0;
    for (Panel& panel : panels_) {
      panel.first_value = std::exchange(entries, entries + panel.height * panel.width);
      tallest = std::max(tallest, panel.height);
    }
    values_.resize(entries);
    scratch_.resize(tallest * std::min(tallest, kWidest));
    targets_.resize(tallest);
    gathered_.resize(tallest * kGatheredColumns);
    waiting_.resize(panels_.size());
  }

  Index factorise(const double* values, const Vector& floors, Context& context) override {
    Index faults = 0;
    gathered_count_ = 0;
    terms_.setZero();
    std::fill(waiting_.begin(), waiting_.end(), -1);
    for (Index p = 0; p < length(panels_); ++p) {
      Panel& panel = panels_[p];
      assemble(panel, values);
      if (either_sign()) {
        terms_.segment(panel.first, panel.width) += block(panel).diagonal().cwiseAbs();
      }
      for (Index earlier = waiting_[p]; earlier >= 0;) {
        const Index next = panels_[earlier].next_waiting;
        update(panel, panels_[earlier], context);
        wait_for_next_target(earlier);
        earlier = next;
      }
      flush(panel, context);
      eliminate(block(panel), &rows_[panel.first_row], floors, faults, context);
      work_ += panel.height * panel.width * kPanelLeaf / 4;
      context.spend(static_cast<double>(std::exchange(work_, 0)));
      panel.used_rows = panel.width;
      wait_for_next_target(p);
    }
    return faults;
  }

  void solve(Vector& v) override {
    for (const Panel& panel : panels_) forward(panel, v.data());
    v.array() /= pivots_.array();
    for (Index p = length(panels_) - 1; p >= 0; --p) backward(panels_[p], v.data());
  }

 private:
  struct Panel {
    Index first, width;
    Index first_row = 0, height = 0;  // in rows_; a panel's own columns come first
    Index first_value = 0;
    Index used_rows = 0, next_waiting = -1;
  };

  [[nodiscard]] bool either_sign() const { return terms_.size() > 0; }

  PanelMap block(const Panel& panel) {
    return {&values_[panel.first_value], panel.height, panel.width};
  }

  // A column joins the panel before it if it is that panel's parent, and few zeros come of it.
  void group_columns(const Elimination& plan) {
    double nonzeros = 0;
    for (Index j = 0; j < plan.size(); ++j) {
      const auto own = static_cast<double>(plan.counts[j] + 1);
      const Index width = j > 0 ? panels_.back().width + 1 : 1;
      const double stored = static_cast<double>(width) * (own + static_cast<double>(width - 1) / 2);
      if (j > 0 && plan.parent[j - 1] == j && worth_merging(width, 1 - (nonzeros + own) / stored)) {
        panels_.back().width = width;
        nonzeros += own;
      } else {
        panels_.push_back({j, 1});
        nonzeros = own;
      }
      owner_[j] = length(panels_) - 1;
    }
  }

  // A panel's rows are those of its columns of the matrix, and those that its children pass on.
  void find_rows(const Indices& parent) {
    Indices first_child(panels_.size(), -1);
    Indices sibling(panels_.size());
    Indices seen(parent.size(), -1);
    for (Index p = 0; p < length(panels_); ++p) {
      Panel& panel = panels_[p];
      const Index end = panel.first + panel.width;
      const auto add = [&](Index i) {
        if (std::exchange(seen[i], p) != p) rows_.push_back(static_cast<std::int32_t>(i));
      };
      panel.first_row = length(rows_);
      for (Index j = panel.first; j < end; ++j) add(j);
      for (Index k = matrix_.starts[panel.first]; k < matrix_.starts[end]; ++k) {
        add(matrix_.rows[k]);
      }
      for (Index c = first_child[p]; c >= 0; c = sibling[c]) {
        const Panel& child = panels_[c];
        for (Index k = child.width; k < child.height; ++k) add(rows_[child.first_row + k]);
      }
      std::sort(rows_.begin() + panel.first_row + panel.width, rows_.end());
      panel.height = length(rows_) - panel.first_row;
      if (parent[end - 1] >= 0) sibling[p] = std::exchange(first_child[owner_[parent[end - 1]]], p);
    }
  }

  void assemble(const Panel& panel, const double* values) {
    for (Index k = 0; k < panel.height; ++k) local_[rows_[panel.first_row + k]] = k;
    PanelMap out = block(panel);
    out.setZero();
    for (Index j = 0; j < panel.width; ++j) {
      for (Index k = matrix_.starts[panel.first + j]; k < matrix_.starts[panel.first + j + 1];
           ++k) {
        out(local_[matrix_.rows[k]], j) = values[matrix_.sources[k]];
      }
    }
  }

  void wait_for_next_target(Index p) {
    Panel& panel = panels_[p];
    if (panel.used_rows == panel.height) return;
    panel.next_waiting =
        std::exchange(waiting_[owner_[rows_[panel.first_row + panel.used_rows]]], p);
  }

  void update(const Panel& panel, Panel& earlier, Context& context) {
    const std::int32_t* rows = &rows_[earlier.first_row + earlier.used_rows];
    const Index height = earlier.height - earlier.used_rows;
    const Index width = std::lower_bound(rows, rows + height, panel.first + panel.width) - rows;
    const auto source = block(earlier).bottomRows(height);
    const double* pivots = &pivots_[earlier.first];
    PanelMap out = block(panel);
    earlier.used_rows += width;

    if (earlier.width < kGatheredDepth && width >= kGatheredWidth &&
        2 * height * width >= panel.height * panel.width) {
      gather(panel, source, rows, pivots, context);
      return;
    }
    const Index top = local_[rows[0]];
    if (local_[rows[height - 1]] - top == height - 1 && height >= Index{2} * simd::kLanes) {
      subtract_outer(source, pivots, out.block(top, top, height, width), context);
      return;
    }
    Index* targets = targets_.data();
    for (Index i = 0; i < height; ++i) targets[i] = local_[rows[i]];
    work_ += 2 * height * width + static_cast<Index>(kColumnWork);
    const auto scatter = [&, from = source.data(), stride = earlier.height](auto depth) {
      for (Index j = 0; j < width; ++j) {
        std::array<double, depth> factors;
        for (Index k = 0; k < depth; ++k) factors[k] = from[j + k * stride] * pivots[k];
        double* to = &out(0, targets[j]);
        for (Index i = j; i < height; ++i) {
          double sum = to[targets[i]];
          for (Index k = 0; k < depth; ++k) sum -= factors[k] * from[i + k * stride];
          to[targets[i]] = sum;
        }
      }
    };
    if (if_narrow(earlier.width, scatter)) return;
    PanelMap change(scratch_.data(), height, width);
    subtract_outer(source, pivots, change.setZero(), context);
    for (Index j = 0; j < width; ++j) {
      const double* from = &change(0, j);
      double* to = &out(0, targets[j]);
      for (Index i = j; i < height; ++i) to[targets[i]] += from[i];
    }
  }

  // Many narrow panels that each update most of this one make one deep product.
  void gather(const Panel& panel, const ConstMatrixRef& source, const std::int32_t* rows,
              const double* pivots, Context& context) {
    if (gathered_count_ + source.cols() > kGatheredColumns) flush(panel, context);
    for (Index k = 0; k < source.cols(); ++k) {
      double* to = &gathered_[gathered_count_ * panel.height];
      std::fill_n(to, panel.height, 0.0);
      for (Index i = 0; i < source.rows(); ++i) to[local_[rows[i]]] = source(i, k);
      gathered_pivots_[gathered_count_++] = pivots[k];
    }
    work_ += 2 * source.size();
  }

  void flush(const Panel& panel, Context& context) {
    const PanelMap rows(gathered_.data(), panel.height, std::exchange(gathered_count_, 0));
    PanelMap out = block(panel);
    for (Index j = 0; j < panel.width && rows.cols() > 0; j += kGatheredStrip) {
      const Index height = panel.height - j, width = std::min(kGatheredStrip, panel.width - j);
      subtract_outer(rows.bottomRows(height), gathered_pivots_.data(),
                     out.block(j, j, height, width), context);
    }
  }

  void eliminate(MatrixRef panel, const std::int32_t* rows, const Vector& floors, Index& faults,
                 Context& context) {
    double* pivots = &pivots_[rows[0]];
    const Index height = panel.rows();
    const Index width = panel.cols();
    if (width > kPanelLeaf) {
      const Index head = (width / 2 + kPanelLeaf - 1) / kPanelLeaf * kPanelLeaf;
      auto rest = panel.bottomRightCorner(height - head, width - head);
      eliminate(panel.leftCols(head), rows, floors, faults, context);
      subtract_outer(panel.bottomLeftCorner(height - head, head), pivots, rest, context);
      eliminate(rest, rows + head, floors, faults, context);
      return;
    }
    std::array<double, kPanelLeaf> factors;
    const Index stride = panel.outerStride();
    for (Index j = 0; j < width; ++j) {
      double* column = &panel(j, j);
      for (Index k = 0; k < j; ++k) factors[k] = panel(j, k) * pivots[k];
      if (j > 0) subtract_columns(&panel(j, 0), stride, factors.data(), j, height - j, column);
      const double floor = floors[rows[j]];
      pivots[j] = either_sign() ? counted(column[0], terms_[rows[j]], floor, faults)
                                : guarded(column[0], floor, faults);
      const double inverse = 1 / pivots[j];
      for (Index i = 1; i < height - j; ++i) column[i] *= inverse;
      for (Index i = 1; either_sign() && i < height - j; ++i) {
        terms_[rows[j + i]] += column[i] * column[i] * std::abs(pivots[j]);
      }
    }
  }

  void forward(const Panel& panel, double* v) {
    const std::int32_t* rows = &rows_[panel.first_row];
    const double* l = &values_[panel.first_value];
    const Index height = panel.height;
    double* own = v + panel.first;
    const auto narrow = [&](auto width) {
      std::array<double, width> known;
      for (Index j = 0; j < width; ++j) {
        known[j] = own[j];
        for (Index k = 0; k < j; ++k) known[j] -= l[j + k * height] * known[k];
        own[j] = known[j];
      }
      for (Index i = width; i < height; ++i) {
        double sum = v[rows[i]];
        for (Index k = 0; k < width; ++k) sum -= l[i + k * height] * known[k];
        v[rows[i]] = sum;
      }
    };
    if (if_narrow(panel.width, narrow)) return;
    const Index width = panel.width;
    for (Index j = 0; j + 1 < width; ++j) {
      subtract_columns(l + j + 1 + j * height, 0, own + j, 1, width - j - 1, own + j + 1);
    }
    auto sums = scratch_.head(height - width).setZero();
    add_lines([&](Index j) { return Segment(l + width + j * height, height - width); }, own, 0,
              width, sums);
    for (Index i = width; i < height; ++i) v[rows[i]] -= sums[i - width];
  }

  void backward(const Panel& panel, double* v) {
    const std::int32_t* rows = &rows_[panel.first_row];
    const double* l = &values_[panel.first_value];
    const Index height = panel.height;
    double* own = v + panel.first;
    const auto narrow = [&](auto width) {
      std::array<double, width> sums{};
      for (Index i = width; i < height; ++i) {
        for (Index k = 0; k < width; ++k) sums[k] += l[i + k * height] * v[rows[i]];
      }
      for (Index j = width - 1; j >= 0; --j) {
        own[j] -= sums[j];
        for (Index k = 0; k < j; ++k) sums[k] += l[j + k * height] * own[j];
      }
    };
    if (if_narrow(panel.width, narrow)) return;
    for (Index i = 0; i < height; ++i) scratch_[i] = v[rows[i]];
    for (Index j = panel.width - 1; j >= 0; --j) {
      const Index count = height - j - 1;
      own[j] = scratch_[j] -=
          Vector::Map(l + j + 1 + j * height, count).dot(scratch_.segment(j + 1, count));
    }
  }

  Permuted matrix_;
  std::vector<Panel> panels_;
  Indices owner_;    // the panel of each column
  Indices local_;    // each row's place in the panel at hand
  Indices waiting_;  // for each panel, the head of the list of those that update it next
  Indices targets_;
  Index work_ = 0;  // that the context has not been told of
  std::vector<std::int32_t> rows_;
  Vector values_, pivots_, scratch_, gathered_;
  Vector terms_;  // of each pivot, in absolute value; kept only if it may have either sign
  std::array<double, kGatheredColumns> gathered_pivots_{};
  Index gathered_count_ = 0;
};

}  // namespace

std::unique_ptr<NumericLdl> supernodal_ldl(const SparseMatrix& upper, const Elimination& plan,
                                           Pivots pivots) {
  return std::make_unique<SupernodalLdl>(upper, plan, pivots);
}

}  // namespace admm
